/** One run of a system, as the kernel's trace shows it. The daemon is not asked. */
import { taskName, type System, type Task } from './system';
import type { Span, Thread, Timeline } from './timeline';

export interface Run extends Timeline {
  system: System;
  /** When the tasks were released, on the trace's clock. */
  startMs: number;
  reactorPid?: number;
  /** Each kernel thread's priority before the daemon started, by pid. */
  defaults: Map<number, number>;
}

export function threadOf({ system, threads }: Run, task: Task): Thread {
  const name = taskName(task, system.tasks.indexOf(task));
  const thread = threads.find((each) => each.name === name);
  if (!thread) throw new Error(`The trace does not show the task ${name}.`);
  return thread;
}

/** A task's name begins with its index. */
export const taskOf = ({ system }: Run, { name }: Thread): Task | undefined =>
  system.tasks[parseInt(name)];

/** Only workers are born after the machine's set-up. Linux 6.1 names them late. */
export const isKernelThread = ({ defaults }: Run, { pid, name }: Thread): boolean =>
  defaults.has(pid) || /^(kworker\/|kthreadd$)/.test(name);

/** irq_work/N carries the reactor's wake-ups, at the reactor's priority. */
export const isDaemon = ({ reactorPid }: Run, { pid, name }: Thread): boolean =>
  pid === reactorPid || name.startsWith('irq_work/');

/** The priority that a thread would have without kprio. */
export const stockPriority = (run: Run, thread: Thread): number =>
  run.defaults.get(thread.pid) ?? taskOf(run, thread)?.priority ?? 0;

export const hasLeftNormalClass = (run: Run, { thread, priority, isInherited }: Span): boolean =>
  priority > 0 && !isInherited && stockPriority(run, thread) === 0 && !isDaemon(run, thread);

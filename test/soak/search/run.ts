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
  /** The pids of the NICs' IRQ threads, whose names the trace cuts short. */
  nicThreads: number[];
}

/** kprio-load's name for the thread that holds a task's mutex. */
export const HOLDER_NAME = 'holder';
const IRQ_DEFAULT = 50;

export function threadOf({ system, threads }: Run, task: Task): Thread {
  const name = taskName(task, system.tasks.indexOf(task));
  const thread = threads.find((each) => each.name === name);
  if (!thread) throw new Error(`The trace does not show the task ${name}.`);
  return thread;
}

/** A task's name begins with its index. */
export const taskOf = ({ system }: Run, { name }: Thread): Task | undefined =>
  system.tasks[parseInt(name)];

/** Only workers and the UART's IRQ thread are born after the machine's set-up. Linux 6.1 names them late. */
export const isKernelThread = ({ defaults }: Run, { pid, name }: Thread): boolean =>
  defaults.has(pid) || /^(kworker\/|irq\/|kthreadd$)/.test(name);

/** irq_work/N carries the reactor's wake-ups, at the reactor's priority. */
export const isDaemon = ({ reactorPid }: Run, { pid, name }: Thread): boolean =>
  pid === reactorPid || name.startsWith('irq_work/');

/** The priority that a thread would have without kprio. */
export function stockPriority(run: Run, thread: Thread): number {
  if (thread.name === HOLDER_NAME)
    return run.system.tasks.find(({ work }) => work === 'mutex')?.holder ?? 0;
  const ofNewborn = thread.name.startsWith('irq/') ? IRQ_DEFAULT : 0;
  return run.defaults.get(thread.pid) ?? taskOf(run, thread)?.priority ?? ofNewborn;
}

export const hasLeftNormalClass = (run: Run, { thread, priority, isInherited }: Span): boolean =>
  priority > 0 && !isInherited && stockPriority(run, thread) === 0 && !isDaemon(run, thread);

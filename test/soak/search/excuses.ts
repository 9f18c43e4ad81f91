/** For whom a boosted thread ran: the times at which it may stand in front of a task. */
import { chainOf } from './chain';
import { threadOf, type Run } from './run';
import { dirtiesPages, needsKernelThreads, needsReclaim, type Task } from './system';
import { isAsleep, subtract, type Interval, type Span, type Thread } from './timeline';

/** A task's sleep, and the threads on the chain that ended it. */
interface Wait extends Interval {
  task: Task;
  threads: Set<Thread>;
  /** The kernel holds back a task that dirties or allocates too fast, and a timer ends that. */
  isHeldBack: boolean;
}

/** By the name of the workqueue or thread. */
const WRITEBACK = /^(writeback|ext4-|kblockd|jbd2|irq\/\d+-virtio)/;
const ENCRYPTION = /^(kcryptd|dmcrypt_write)/;
const RECLAIM = /^kswapd/;

function waitsOf(run: Run, task: Task): Wait[] {
  const sleeps = threadOf(run, task).spans.filter((span) => isAsleep(span) && span.waker);
  return sleeps.map((sleep) => ({
    task,
    from: sleep.from,
    to: sleep.to,
    threads: new Set(chainOf(sleep).map(({ thread }) => thread)),
    isHeldBack: sleep.state === 'blocked' && /^ktimers/.test(sleep.waker?.name ?? ''),
  }));
}

/** Writeback and reclaim run ahead of the task's need, so no chain shows them. */
function worksAheadFor(task: Task, { workqueue, thread }: Span): boolean {
  const name = workqueue ?? thread.name;
  if (RECLAIM.test(name)) return needsReclaim(task) || dirtiesPages(task);
  const isOnItsWay = WRITEBACK.test(name) || (task.disk === 'dm-crypt' && ENCRYPTION.test(name));
  return dirtiesPages(task) && isOnItsWay;
}

/**
 * The highest priority that starves bulk work on a CPU: the lowest hog's there, or that of one which
 * never pauses. A hog that is free to move may be the only one on either CPU.
 */
function starverOn({ system }: Run, cpu: number): number {
  const cpuOf = (task: Task): number | undefined => (system.cpus === 1 ? 0 : task.cpu);
  const hogs = system.tasks.filter((task) => task.work === 'hog' && (cpuOf(task) ?? cpu) === cpu);
  const lowest = Math.min(...hogs.flatMap((hog) => (cpuOf(hog) === cpu ? hog.priority : [])));
  const starvers = hogs.filter((hog) => hog.periodMs === 0 || hog.priority <= lowest);
  return Math.max(0, ...starvers.map(({ priority }) => priority));
}

export class Excuses {
  private readonly waits: Wait[];

  constructor(private readonly run: Run) {
    this.waits = run.system.tasks.flatMap((task) => waitsOf(run, task));
  }

  /** The parts of a thread's run that served neither the victim nor a task at or above it. */
  unexcused(runner: Span, victim: Task): Interval[] {
    const { policy, tasks } = this.run.system;
    const higher = tasks.filter(({ priority }) => priority >= victim.priority);
    // The paper's policies do not know whose work a thread has in hand.
    const mayLend = (task: Task): boolean =>
      needsKernelThreads(task) && task.priority >= runner.priority;
    if (policy !== 'adaptive' && higher.some(mayLend)) return [];

    const passesOnlyStarver = victim.priority <= starverOn(this.run, runner.cpu);
    if (passesOnlyStarver && higher.some((task) => worksAheadFor(task, runner))) return [];

    const isServed = ({ task, from, to, threads, isHeldBack }: Wait): boolean =>
      from < runner.to &&
      to > runner.from &&
      task.priority >= victim.priority &&
      (threads.has(runner.thread) || (isHeldBack && worksAheadFor(task, runner)));
    return this.waits.filter(isServed).reduce(subtract, [runner]);
  }
}

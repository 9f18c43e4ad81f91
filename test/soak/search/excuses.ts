/** For whom a boosted thread ran: the times at which it may stand in front of a task. */
import { chainOf } from './chain';
import { servesDeviceOf } from './polling';
import { HOLDER_NAME, threadOf, type Run } from './run';
import { dirtiesPages, needsKernelThreads, needsReclaim, type Task } from './system';
import { isAsleep, subtract, type Interval, type Span, type Thread } from './timeline';

/** A task's sleep, and the threads on the chain that ended it. */
interface Wait extends Interval {
  task: Task;
  threads: Set<Thread>;
  /** The kernel holds back a task that dirties or allocates too fast, and a timer ends that. */
  isHeldBack: boolean;
  /** When its request stood in a workqueue, behind whatever else that ran. */
  queued: (Interval & { workqueue?: string })[];
}

/** By the name of the workqueue or thread. */
const WRITEBACK = /^(writeback|ext4-|kblockd|jbd2|irq\/\d+-virtio)/;
const ENCRYPTION = /^(kcryptd|dmcrypt_write)/;
const RECLAIM = /^kswapd/;

const LOOP_WORK = 'loop0';

function queuedDuring(task: Task, sleep: Span, threads: Set<Thread>): Wait['queued'] {
  const items = [...threads]
    .flatMap(({ handoffs }) => handoffs)
    .filter(({ at }) => at > sleep.from && at <= sleep.to)
    .filter(({ sender }) => sender && (sender === sleep.thread || threads.has(sender)))
    .map(({ sentAt, at, workqueue }) => ({ from: sentAt, to: at, workqueue }));
  // loop keeps requests on a list of its own, which no event shows.
  const isOnLoop = task.disk === 'loop' && sleep.state === 'blocked';
  return isOnLoop ? [...items, { from: sleep.from, to: sleep.to, workqueue: LOOP_WORK }] : items;
}

function waitsOf(task: Task, { spans }: Thread): Wait[] {
  return spans
    .filter((span) => isAsleep(span) && span.waker)
    .map((sleep) => {
      const { from, to, state, waker } = sleep;
      const threads = new Set(chainOf(sleep).map(({ thread }) => thread));
      const isHeldBack = state === 'blocked' && /^ktimers/.test(waker?.name ?? '');
      return { task, from, to, threads, isHeldBack, queued: queuedDuring(task, sleep, threads) };
    });
}

/** While nobody waits for its mutex, a holder is a task with its own priority. */
function waitsOfHolder({ threads }: Run, task: Task): Wait[] {
  const holder = task.work === 'mutex' && threads.find(({ name }) => name === HOLDER_NAME);
  return holder ? waitsOf({ ...task, priority: task.holder ?? 0 }, holder) : [];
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
    this.waits = run.system.tasks.flatMap((task) => [
      ...waitsOf(task, threadOf(run, task)),
      ...waitsOfHolder(run, task),
    ]);
  }

  /** The parts of a thread's run that served neither the victim nor a task at or above it. */
  unexcused(runner: Span, victim: Task): Interval[] {
    const { policy, tasks } = this.run.system;
    const higher = tasks.filter(({ priority }) => priority >= victim.priority);
    // The paper's policies do not know whose work a thread has in hand.
    const mayLend = (task: Task): boolean =>
      needsKernelThreads(task) && task.priority >= runner.priority;
    if (policy !== 'adaptive' && higher.some(mayLend)) return [];

    // Nothing tells when its answer comes. Above the task, only light work may pass, as any input.
    const isPolled = (task: Task): boolean =>
      Boolean(task.waits) && mayLend(task) && servesDeviceOf(this.run, task, runner);
    if (higher.some(isPolled)) return [];

    const passesOnlyStarver = victim.priority <= starverOn(this.run, runner.cpu);
    if (passesOnlyStarver && higher.some((task) => worksAheadFor(task, runner))) return [];

    const waits = this.waits.filter(
      ({ task, from, to }) =>
        from < runner.to && to > runner.from && task.priority >= victim.priority,
    );
    const isServed = ({ task, threads, isHeldBack }: Wait): boolean =>
      threads.has(runner.thread) || (isHeldBack && worksAheadFor(task, runner));
    // Other people's items in front of a task's may pass a hog, and no task above that.
    const passesHog = ({ task }: Wait): boolean =>
      tasks.some(
        ({ work, priority }) =>
          work === 'hog' && priority >= victim.priority && priority < task.priority,
      );
    const inFront = waits
      .filter(passesHog)
      .flatMap(({ queued }) => queued)
      .filter(({ workqueue }) => workqueue && workqueue === runner.workqueue);
    return [...waits.filter(isServed), ...inFront].reduce<Interval[]>(subtract, [runner]);
  }
}

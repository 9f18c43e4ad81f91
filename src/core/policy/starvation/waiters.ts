/** The tasks that sleep while they need a kernel thread. What is noted here is checked before each use. */
import { dependencyFor } from '../../model/dependencies';
import { requestsTrustedUs } from '../../model/lag';
import { isCurrent } from '../../model/members';
import { MOST_WORKERS_ASKED, nextThreadOf } from '../../model/sets';
import { Kthread, Member, RSet, Task } from '../../tables/engine-tables';
import { handleOf, topWait } from '../../tables/feed-lookup';
import { LockKind, RunState, TargetKind } from '../../tables/feed-terms';
import { ageUs } from '../times';
import { ASSIST_IN_DOUBT_US, ASSIST_US, STARVED_US } from './starvation-times';

/**
 * The highest task that has been seen to be stuck in the kernel, and when its sleep began. It can block
 * on a commit, a page or a work item that someone else began, and no event says whose it is.
 */
export let stuckTask: Task | null = null;
export let stuckSinceUs: i64 = 0;
/** A disk, or a thread that is awake, is working for it. */
export let isStuckExplained = false;

/** The task that has the highest open dependency, as far as the feed knows. */
export function topWaiter(): Task | null {
  const entry = topWait();
  return entry && dependencyFor(entry).handle === handleOf(entry)
    ? dependencyFor(entry).task
    : null;
}

/** Notes what the task is waiting for, if it sleeps. Returns whether that is news. */
export function inspectWaiter(task: Task, nowUs: i64): bool {
  const priority = priorityIfAsleep(task);
  if (priority === 0) return false;
  let isNews = false;
  let isExplained = false;
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    if (!isWaiting(member)) continue;
    const set = member.set!;
    isExplained =
      isExplained || member.dependency.entry.kind === TargetKind.ToDisk || isAtWork(set);
    if (awaitedBy(set) >= priority) continue;
    set.awaited = member;
    isNews = true;
  }

  const entry = task.entry!;
  if (isBehindHolder(task)) isExplained = false;
  const sinceUs = entry.sinceUs;
  const leastUs = isExplained ? ASSIST_IN_DOUBT_US : ASSIST_US;
  if (entry.state !== RunState.Blocked || ageUs(sinceUs, nowUs) < leastUs) {
    if (task === stuckTask) stuckTask = null;
    return isNews;
  }
  if (task === stuckTask) isStuckExplained = isExplained;
  if (stuckPriority() >= priority) return isNews;
  isStuckExplained = isExplained;
  stuckTask = task;
  stuckSinceUs = sinceUs;
  return true;
}

/** The priority of the highest task that is known to sleep with a request open there, or 0. */
export function awaitedBy(set: RSet): i32 {
  const member = set.awaited;
  return member && member.set === set && isWaiting(member) ? priorityIfAsleep(member.task) : 0;
}

/** The same, once that request is older than an ordinary turn. */
export function longAwaitedBy(set: RSet | null, nowUs: i64): i32 {
  const priority = set ? awaitedBy(set) : 0;
  if (priority === 0) return 0;
  const member = set!.awaited!;
  const openedUs = member.dependency.entry.openedUs;
  // Its item may have run unseen, and the task may only be waiting for its next period.
  if (openedUs < requestsTrustedUs && member.task.entry!.state !== RunState.Blocked) return 0;
  return ageUs(openedUs, nowUs) >= STARVED_US ? priority : 0;
}

/** For a blocked task. The holder of its lock may wait for what it had asked for before the task came. */
export function isBehindHolder(task: Task | null): bool {
  const entry = task ? task.entry : null;
  return entry !== null && (entry.lockKind & LockKind.LockAwaited) !== 0;
}

export function stuckPriority(): i32 {
  const task = stuckTask;
  return task && isStillBlocked(task, stuckSinceUs) ? task.priority : 0;
}

/** For a thread that is being assisted: the task that has lent it a priority still waits. */
export function hasDonor(thread: Kthread): bool {
  const donor = thread.donor;
  if (!donor || donor.serial !== thread.donorSerial) return false;
  return donor.priority >= thread.machine.lent && isStillBlocked(donor, thread.donorSinceUs);
}

/** Another sleep is another matter. */
function isStillBlocked(task: Task, sinceUs: i64): bool {
  const entry = task.entry;
  return entry !== null && entry.state === RunState.Blocked && entry.sinceUs === sinceUs;
}

export function priorityIfAsleep(task: Task): i32 {
  const entry = task.entry;
  if (!entry) return 0;
  return entry.state === RunState.Waiting || entry.state === RunState.Blocked ? task.priority : 0;
}

function isWaiting(member: Member): bool {
  return isCurrent(member) && member.dependency.entry.refs > 1;
}

function isAtWork(set: RSet): bool {
  let thread: Kthread | null = set.thread;
  for (let asked = 0; thread && asked < MOST_WORKERS_ASKED; asked++) {
    if (thread.entry.isAwake) return true;
    thread = nextThreadOf(set, thread);
  }
  return thread !== null;
}

/**
 * A whole pool is raised, since nothing says which worker will take a task's item. So under
 * `adaptive`, one that is busy with someone else's item is _capped_: it gets no more than that item
 * is worth, or than it needs to get out of a waiting task's way.
 */
import { Region } from '../../memory/regions';
import { copy, rowIn } from '../../memory/table';
import { Observation } from '../observation';
import {
  ASSIST_IN_DOUBT_US,
  HOG_US,
  LONG_RUN_US,
  STARVED_US,
} from '../starvation/starvation-times';
import { GuardId, State } from '../terms';
import { ThreadState } from '../thread-state';
import { NEVER_US, PAUSE_US, TICK_US } from '../times';
import { OTHER_WORK_US } from './bulk-times';

const capped = rowIn<Observation>(Region.Private);

export function reviewOtherWork(thread: ThreadState, seen: Observation): void {
  const isOthers = seen.isAdaptive && seen.runsItem && seen.itemWorth < seen.top;
  thread.isCapped = isOthers && (thread.isCapped || otherWorkLeftUs(seen) <= PAUSE_US);
  // A per-CPU pool, an ordered or full workqueue, or an item that is queued again, keeps a task's item behind this one.
  if (!thread.isCapped || seen.poolWaiter <= seen.itemWorth || isWaitStale(seen))
    thread.frontPriority = 0;
  // With no hog in front, it is taking turns with ordinary processes, and 1 passes those.
  else if (seen.isStarved && seen.hogInFront < seen.poolWaiter)
    thread.frontPriority = max(thread.frontPriority, seen.hogInFront + 1);
}

/** The task that seems to wait may long have been served, and bulk work is too dear to pass a hog in doubt. */
function isWaitStale(seen: Observation): bool {
  return seen.lagUs > TICK_US;
}

function otherWorkLeftUs(seen: Observation): i64 {
  return OTHER_WORK_US - seen.otherWorkUs;
}

/** The reactor cannot preempt its equal, and so could not cap such a worker. Only a hog that high is worth that risk. */
export function belowReactor(priority: i32, hog: i32, seen: Observation): i32 {
  const highest = seen.reactorPriority - 1;
  const isEqual = min(priority, seen.ceiling) === seen.reactorPriority;
  return seen.isAdaptive && seen.isWorker && isEqual && hog < highest ? highest : priority;
}

/**
 * Workers that pass one hog are equals, and the first may keep the CPU from the one that the task
 * waits for. A thread that comes back down goes to the head of its queue, so a moment above gives it a turn.
 */
export function needsTurn(
  priority: i32,
  reason: State,
  thread: ThreadState,
  seen: Observation,
): bool {
  if (!seen.isAdaptive || !seen.isWorker || !thread.isBoosted || !seen.isStarved) return false;
  const isBehindEqual = seen.hogInFront === 0 && priority === thread.priority;
  // Only a loan may take it above max(R).
  const waiter =
    reason === State.Assisting ? seen.blocked : min(max(seen.poolWaiter, seen.blocked), seen.top);
  const highest = min(waiter, seen.reactorPriority - 1);
  const hasWaited = min(seen.waitedUs, thread.inStateUs) >= ASSIST_IN_DOUBT_US;
  return isBehindEqual && hasWaited && priority < highest;
}

/** The same observation, as if no task above the cap were in the worker's sets. */
export function cappedAtItem(thread: ThreadState, seen: Observation): Observation {
  const cap = max(seen.itemWorth, thread.frontPriority);
  copy(capped, seen);
  capped.inherited = min(seen.inherited, cap);
  capped.foregroundTop = min(seen.foregroundTop, cap);
  capped.awaitedBy = min(seen.awaitedBy, cap);
  if (seen.hogBelowTop >= capped.foregroundTop) capped.hogBelowTop = 0;
  if (seen.dependentSpinner > cap) capped.dependentSpinner = 0;
  if (isWaitStale(seen)) {
    capped.blocked = 0;
    capped.hasDonor = false;
  }
  capped.guard = GuardId.OtherWork;
  return capped;
}

/** Whether the worker has its priority from its sets, so that its item may be worth less. A lower loan does not change that. */
function mayOutrankItem(thread: ThreadState, seen: Observation): bool {
  const isFromSets =
    thread.isBoosted && thread.state !== State.Relieved && thread.priority > thread.lent;
  return isFromSets && seen.isAdaptive && seen.isWorker && !thread.isCapped;
}

/** A worker is one above a spinner for the sake of that task's own item. */
function worthOfBoost(thread: ThreadState, seen: Observation): i32 {
  return min(thread.priority, seen.top);
}

/** While the worker has no CPU, or a step would see nothing new, the feed watches it instead of the clock. */
export function isItemTimed(thread: ThreadState, seen: Observation): bool {
  const outranksItem =
    mayOutrankItem(thread, seen) && seen.runsItem && seen.itemWorth < worthOfBoost(thread, seen);
  const mayRun = seen.isAwake && min(seen.waitedUs, thread.inStateUs) < STARVED_US;
  return outranksItem && mayRun && seen.lagUs === 0;
}

export function otherWorkStepUs(thread: ThreadState, seen: Observation): i64 {
  // A second look in the same job shows whether a new rival is a hog, or only kept waiting.
  if (thread.frontPriority > 0)
    return seen.isStarved && seen.waitedUs < LONG_RUN_US ? HOG_US : LONG_RUN_US;
  return isItemTimed(thread, seen) ? otherWorkLeftUs(seen) : NEVER_US;
}

/** The feed is to report an item that is worth less than this. A capped worker goes down with each such item. */
export function worthToReportBelow(thread: ThreadState, seen: Observation): i32 {
  if (thread.isCapped) return thread.isBoosted ? min(thread.priority, seen.itemWorth) : 0;
  return mayOutrankItem(thread, seen) && !isItemTimed(thread, seen)
    ? worthOfBoost(thread, seen)
    : 0;
}

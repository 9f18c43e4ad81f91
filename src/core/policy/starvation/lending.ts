/** A thread that starves gets more than its sets give: from a task in its R, or from another. */
import { Observation } from '../observation';
import { State } from '../terms';
import { ThreadState } from '../thread-state';
import {
  ASSIST_IN_DOUBT_US,
  ASSIST_AT_LAST_US,
  LIFT_US,
  STARVED_ANYWAY_US,
  STARVED_US,
} from './starvation-times';

function presentPriority(thread: ThreadState, seen: Observation): i32 {
  return thread.priority || seen.base;
}

/** It starves while a task in its R sleeps. */
export function beginsLift(thread: ThreadState, seen: Observation): bool {
  const isAwaited = seen.awaitedBy > presentPriority(thread, seen);
  return seen.isStarved && isAwaited && thread.state !== State.Lifted;
}

/** That lift goes on, or what the equation gives would not get the thread past a hog. */
export function holdsLift(thread: ThreadState, seen: Observation): bool {
  if (thread.state === State.Lifted && thread.inStateUs < LIFT_US && seen.foregroundTop > 0)
    return true;
  return seen.hogBelowTop > 0 && seen.hogBelowTop >= max(seen.inherited, seen.resting);
}

export function liftLeftUs(thread: ThreadState): i64 {
  return thread.inStateUs < LIFT_US ? LIFT_US - thread.inStateUs : LIFT_US;
}

/**
 * If a lower task is starving kernel threads while a task is stuck, it must be one of those. Which
 * one is a guess, so a thread that may be doing bulk work only gets past what is in its way.
 */
export function priorityToAssist(thread: ThreadState, seen: Observation): i32 {
  const mayBeBulk = mayDoBulkWork(thread, seen);
  if (!isAssistDue(thread, seen, mayBeBulk)) return sharesWithOrdinary(thread, seen) ? 1 : 0;
  if (!mayBeBulk) return seen.blocked;
  if (seen.hog === 0) return seen.isAdaptive && seen.isBehindLowBoost ? 1 : seen.blocked;
  // With no hog in front, that is a worker. Another worker would only take turns at passing it.
  const rival = seen.hogInFront || (seen.isWorker ? 0 : presentPriority(thread, seen));
  return rival > 0 && rival < seen.blocked ? rival + 1 : 0;
}

export function mayDoBulkWork(thread: ThreadState, seen: Observation): bool {
  return seen.doesBulkWork || seen.isUnbound || seen.isRescuer || thread.isCapped;
}

/** A flusher would only add to the requests that the driver has in hand. */
function mayHoldRequest(seen: Observation): bool {
  return seen.isAdaptive && seen.isBlockInDriver && seen.mayBorrow && !seen.doesBulkWork;
}

/** It never starves for long like that, but takes as many times longer as there are processes. */
function sharesWithOrdinary(thread: ThreadState, seen: Observation): bool {
  const isBehindOrdinary = seen.isStarved && seen.hog === 0 && presentPriority(thread, seen) === 0;
  return isBehindOrdinary && seen.blocked > 0 && mayHoldRequest(seen);
}

function isAssistDue(thread: ThreadState, seen: Observation, mayBeBulk: bool): bool {
  if (!seen.isStarved || !seen.mayBorrow) return false;
  if (seen.blocked <= max(presentPriority(thread, seen), seen.hog)) return false;
  if (seen.doesBulkWork && seen.blockedUs < ASSIST_IN_DOUBT_US) return false;
  const isExplained = seen.isBlockExplained && !mayHoldRequest(seen);
  const isLastResort = !seen.isAdaptive || (mayBeBulk && isExplained);
  if (isLastResort && seen.blockedUs < ASSIST_AT_LAST_US) return false;
  // Bulk work at 1 never makes way for an equal, so to light work it is a hog.
  const hasRival = seen.hog > 0 || (seen.isBehindLowBoost && !mayBeBulk);
  return min(seen.waitedUs, seen.blockedUs) >= (hasRival ? STARVED_US : STARVED_ANYWAY_US);
}

/**
 * A whole pool is raised, since nothing says which worker will take a task's item. So under
 * `adaptive`, one that is busy with someone else's item is _capped_: it gets no more than that item
 * is worth, or than it needs to get out of a waiting task's way.
 */
import { Region } from '../../memory/regions';
import { copy, rowIn } from '../../memory/table';
import { Observation } from '../observation';
import { HOG_US, LONG_RUN_US, STARVED_US } from '../starvation/starvation-times';
import { GuardId, State } from '../terms';
import { ThreadState } from '../thread-state';
import { NEVER_US } from '../times';
import { OTHER_WORK_US } from './bulk-times';

const capped = rowIn<Observation>(Region.Private);

export function chargeOtherWork(thread: ThreadState, seen: Observation): void {
  if (!seen.isAdaptive || !seen.runsItem || seen.itemWorth >= seen.top) {
    thread.otherWorkUs = 0;
    thread.frontPriority = 0;
    return;
  }
  if (thread.outranksItem) thread.otherWorkUs += seen.ranUs;
  // A per-CPU pool, an ordered or full workqueue, or an item that is queued again, keeps a task's item behind this one.
  if (seen.poolWaiter <= seen.itemWorth) thread.frontPriority = 0;
  // With no hog in front, it is taking turns with ordinary processes, and 1 passes those.
  else if (isCapped(thread) && seen.isStarved && seen.hogInFront < seen.poolWaiter)
    thread.frontPriority = max(thread.frontPriority, seen.hogInFront + 1);
}

/** Half is enough, since the reactor's own turn falls into the time between two steps. */
export function isCapped(thread: ThreadState): bool {
  return thread.otherWorkUs >= OTHER_WORK_US / 2;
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
  capped.guard = GuardId.OtherWork;
  return capped;
}

/** Whether the worker has its priority from its sets, so that its item may be worth less. A lower loan does not change that. */
function mayOutrankItem(thread: ThreadState, seen: Observation): bool {
  const isFromSets =
    thread.isBoosted && thread.state !== State.Relieved && thread.priority > thread.lent;
  return isFromSets && seen.isAdaptive && seen.isWorker && !isCapped(thread);
}

/** A worker is one above a spinner for the sake of that task's own item. */
function worthOfBoost(thread: ThreadState, seen: Observation): i32 {
  return min(thread.priority, seen.top);
}

export function outranksItem(thread: ThreadState, seen: Observation): bool {
  return (
    mayOutrankItem(thread, seen) && seen.runsItem && seen.itemWorth < worthOfBoost(thread, seen)
  );
}

/** While the worker has no CPU, the feed watches it instead of the clock. */
export function otherWorkStepUs(thread: ThreadState, seen: Observation): i64 {
  // A second look in the same job shows whether a new rival is a hog, or only kept waiting.
  if (thread.frontPriority > 0)
    return seen.isStarved && seen.waitedUs < LONG_RUN_US ? HOG_US : LONG_RUN_US;
  if (!thread.outranksItem) return NEVER_US;
  return seen.isAwake && min(seen.waitedUs, thread.inStateUs) < STARVED_US
    ? OTHER_WORK_US
    : NEVER_US;
}

/** The feed is to report an item that is worth less than this. A capped worker goes down with each such item. */
export function worthToReportBelow(thread: ThreadState, seen: Observation): i32 {
  if (isCapped(thread)) return thread.isBoosted ? min(thread.priority, seen.itemWorth) : 0;
  const isTimed = otherWorkStepUs(thread, seen) !== NEVER_US;
  return mayOutrankItem(thread, seen) && !isTimed ? worthOfBoost(thread, seen) : 0;
}

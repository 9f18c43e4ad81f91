/**
 * A whole pool is raised, since nothing says which worker will take a task's item. But an unbound
 * pool gives each item its own worker. So under `adaptive`, one that is busy with someone else's
 * item is _capped_: it gets no more than that item is worth.
 */
import { Region } from '../../memory/regions';
import { copy, rowIn } from '../../memory/table';
import { Observation } from '../observation';
import { LONG_RUN_US, STARVED_US } from '../starvation/starvation-times';
import { GuardId, State } from '../terms';
import { ThreadState } from '../thread-state';
import { NEVER_US } from '../times';
import { OTHER_WORK_US } from './bulk-times';

const capped = rowIn<Observation>(Region.Private);

export function chargeOtherWork(thread: ThreadState, seen: Observation): void {
  if (!seen.isAdaptive || !seen.runsUnboundItem || seen.itemWorth >= seen.top) {
    thread.otherWorkUs = 0;
    thread.isInFront = false;
    return;
  }
  if (thread.outranksItem) thread.otherWorkUs += seen.ranUs;
  // An ordered or full workqueue, or an item that is queued again, keeps a task's item behind this one.
  const isHeldUp = thread.isInFront || (isCapped(thread) && seen.isStarved && seen.hog > 0);
  thread.isInFront = isHeldUp && seen.poolWaiter > seen.itemWorth;
}

/** Half is enough, since the reactor's own turn falls into the time between two steps. */
export function isCapped(thread: ThreadState): bool {
  return thread.otherWorkUs >= OTHER_WORK_US / 2 && !thread.isInFront;
}

/** The same observation, as if no task above the item's owner were in the worker's sets. */
export function cappedAtItem(seen: Observation): Observation {
  copy(capped, seen);
  capped.inherited = min(seen.inherited, seen.itemWorth);
  capped.foregroundTop = min(seen.foregroundTop, seen.itemWorth);
  capped.awaitedBy = min(seen.awaitedBy, seen.itemWorth);
  if (seen.hogBelowTop >= capped.foregroundTop) capped.hogBelowTop = 0;
  capped.guard = GuardId.OtherWork;
  return capped;
}

/** Whether the worker has its priority from its sets, so that its item may be worth less. */
export function mayOutrankItem(thread: ThreadState, seen: Observation): bool {
  const isFromSets = thread.state === State.Inherited || thread.state === State.Lifted;
  return isFromSets && seen.isAdaptive && seen.isUnbound && !isCapped(thread);
}

export function outranksItem(thread: ThreadState, seen: Observation): bool {
  return mayOutrankItem(thread, seen) && seen.runsUnboundItem && seen.itemWorth < thread.priority;
}

/** While the worker has no CPU, the feed watches it instead of the clock. */
export function otherWorkStepUs(thread: ThreadState, seen: Observation): i64 {
  if (!thread.outranksItem) return NEVER_US;
  if (thread.isInFront) return LONG_RUN_US;
  return seen.isAwake && min(seen.waitedUs, thread.inStateUs) < STARVED_US
    ? OTHER_WORK_US
    : NEVER_US;
}

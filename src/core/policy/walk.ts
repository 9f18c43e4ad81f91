/** Walks the kernel threads, and queues those that are due for a step or are starving while it matters. */
import { isAdaptive } from '../model/compiled';
import { trustsWaits } from '../model/lag';
import { queueRelease, rankOfThread } from '../model/threads';
import * as queue from '../model/work-queue';
import { Kind } from '../os/thread-kind';
import { flushSet, header, Kthread, reclaimSet, threads } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { waitingUs } from '../tables/feed-lookup';
import { control } from '../tables/feed-tables';
import { RunState } from '../tables/feed-terms';
import { anticipateReclaim, expireBackground, weighBackground } from './bulk/background';
import { noteIfLowBoost } from './bulk/low-boosts';
import { inspectStackedIo } from './bulk/stacked-disks';
import { believesInputWaits, weighInput } from './input/bearers';
import { mayBeAwake, settleEarlyWake } from './starvation/early-wake';
import { hogForgottenUs } from './starvation/hogs';
import { STARVED_US } from './starvation/starvation-times';
import { findRivals, rivals, weighStarved } from './starvation/starved';
import { hasDonor } from './starvation/waiters';
import { GuardId, State } from './terms';
import { ageUs, NEVER_US, TICK_US } from './times';
import { Cause, timedWorker, walk, walkBy } from './walk-requests';

const THREADS_PER_STEP = 128;
/** A thread that is not at rest counts as this many more. */
const VISIT_COST = 6;

/** Returns whether it has come to the end. */
export function walkOn(nowUs: i64): bool {
  if (walk.nextThread === 0) begin(nowUs);
  const wantsAll = (walk.causes & Cause.All) !== 0;
  const isTick = (walk.causes & Cause.Tick) !== 0;
  let index = walk.nextThread;
  for (let left = THREADS_PER_STEP; index < header.threadsEnd && left > 0; left--) {
    const thread = threads[index++];
    if (thread.pid === 0) continue;
    if (isTick && mayBeAwake(thread.entry)) {
      settleEarlyWake(thread.entry, nowUs);
      left = 0;
    }
    // Most threads sleep, and have no deadline.
    const isAtRest =
      thread.machine.nextStepUs === NEVER_US && thread.entry.state !== RunState.Runnable;
    if (isAtRest && !wantsAll) continue;
    visit(thread, nowUs);
    left -= VISIT_COST;
  }
  const isDone = index >= header.threadsEnd;
  walk.nextThread = isDone ? 0 : index;
  if (isDone) walk.causes = 0;
  return isDone;
}

function begin(nowUs: i64): void {
  walk.dueUs = NEVER_US;
  control.inputReported = false;
  expireBackground(flushSet, nowUs);
  expireBackground(reclaimSet, nowUs);
  if (isAdaptive()) inspectStackedIo(nowUs);
  findRivals(nowUs);
  if (isAdaptive()) anticipateReclaim(nowUs);
}

function visit(thread: Kthread, nowUs: i64): void {
  const sinceStepUs = ageUs(thread.steppedUs, nowUs);
  const waitedUs = trustsWaits ? waitingUs(thread.entry, nowUs) : 0;
  let lender = 0;
  if (isAdaptive() && thread.entry.isAwake) weighBackground(thread, waitedUs, nowUs);
  if (rivals.stuck > 0 && thread.entry.isAwake) noteIfLowBoost(thread, waitedUs, nowUs);
  if (waitedUs >= STARVED_US) lender = weighStarved(thread, waitedUs, nowUs);
  if (isAdaptive() && believesInputWaits(thread, nowUs))
    lender = max(lender, weighInput(thread, waitedUs, sinceStepUs, nowUs));
  if (thread.isNewborn && walk.causes & Cause.Tick) noteIfStarted(thread);

  const nextStepUs = thread.machine.nextStepUs;
  // An early step does no harm, and shares this wake-up.
  const isDue = sinceStepUs >= nextStepUs - min(nextStepUs >> 1, TICK_US);
  if (isDue || isInFlux(thread)) return queueRelease(thread, max(lender, rankOfThread(thread)));
  if (lender > 0) queue.add(thread, max(lender, rankOfThread(thread)));
  if (walk.causes & Cause.All) queue.add(thread, Rank.Bookkeeping);
  if (lender <= queue.shedRank && thread !== timedWorker) walkBy(thread.steppedUs + nextStepUs);
}

/** Once a new thread has run and gone to sleep, its nice value is final. */
function noteIfStarted(thread: Kthread): void {
  if (thread.entry.ranUs === 0 || thread.entry.state === RunState.Runnable) return;
  thread.isNewborn = false;
  thread.needsKind = true;
}

/** Whether its state hangs on something that no event tells of. */
function isInFlux(thread: Kthread): bool {
  const state = thread.machine.state;
  if (thread.isNewborn || thread.needsKind || thread.isManager) return true;
  if (state === State.Assisting && !hasDonor(thread)) return true;
  if (state === State.Lowered) return (walk.causes & Cause.Lowered) !== 0;
  if (thread.machine.guard === GuardId.Outranked) return rivals.runner > 0;
  if (state === State.Lifted && hogForgottenUs > thread.steppedUs) return true;
  const isRescuer = thread.kind === Kind.Rescuer || thread.kind === Kind.FlushRescuer;
  return isRescuer && thread.machine.isBoosted && thread.entry.isAwake;
}

/** Throttling keeps 5% of a CPU for normal threads, and a FIFO thread below a hog gets none of it. */
import { Observation } from '../observation';
import { State } from '../terms';
import { ThreadState } from '../thread-state';
import { REST_US } from '../times';
import { OUTRANKED_BY_HOG_US, OUTRANKED_HOLD_US, OUTRANKED_US } from './starvation-times';

/** A boost that only moves up and down, as tasks and lifts come and go, is one attempt. */
export function chargeAttempt(thread: ThreadState, seen: Observation, elapsedUs: i64): void {
  const priority = thread.isBoosted && thread.state !== State.Relieved ? thread.priority : 0;
  thread.attemptUs += elapsedUs;
  if (priority > 0 && priority <= thread.attemptAt && thread.attemptUs <= seen.waitedUs) return;
  thread.attemptAt = priority;
  thread.attemptUs = min(seen.waitedUs, thread.inStateUs);
}

/** For a thread that is boosted. */
export function barBoostIfFutile(thread: ThreadState, seen: Observation): void {
  if (!seen.isStarved || seen.resting > 0) return;
  const limitUs = seen.lastingHog >= thread.attemptAt ? OUTRANKED_BY_HOG_US : OUTRANKED_US;
  if (thread.attemptUs < limitUs) return;
  thread.outrankedAt = thread.attemptAt;
  thread.outrankedForUs = limitUs === OUTRANKED_US ? OUTRANKED_HOLD_US : 0;
}

export function reviewOutranked(thread: ThreadState, seen: Observation): void {
  if (thread.outrankedAt === 0) return;
  // The bar then ends with that hog.
  if (seen.lastingHog >= thread.outrankedAt) thread.outrankedForUs = 0;
  else if (!isCpuStillFull(thread, seen)) thread.outrankedAt = 0;
}

/** No event says that a hog has begun to starve a boosted thread. */
export function untilFutileUs(seen: Observation): i64 {
  return seen.resting === 0 ? OUTRANKED_US : REST_US;
}

/** Many small tasks can fill a CPU too. Only a lower task's getting one says that they have stopped. */
function isCpuStillFull(thread: ThreadState, seen: Observation): bool {
  if (seen.runner > 0 && seen.runner < thread.outrankedAt) return false;
  return seen.waitedUs >= OUTRANKED_US && thread.outrankedForUs > 0;
}

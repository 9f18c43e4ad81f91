/** A starved thread that is in a stall runs above the task that starves it, in slices. */
import { HIGHEST_PRIORITY } from '../../os/setting';
import { Observation } from '../observation';
import { State } from '../terms';
import { ThreadState } from '../thread-state';
import { PAUSE_US } from '../times';
import { EQUALS_TURN_US, SWITCH_US, TURN_STEP_US } from './stall-times';

/** One above `starver`, or 0 if the configuration forbids that. At 99, its equal is the most there is. */
export function priorityAbove(starver: i32, seen: Observation): i32 {
  const priority = min(starver + 1, HIGHEST_PRIORITY);
  const isAllowed = priority <= min(seen.cap || HIGHEST_PRIORITY, seen.ceiling);
  return isAllowed && seen.isTouchable && seen.mayBorrow ? priority : 0;
}

/** The priority for a slice that begins or goes on, or 0. */
export function priorityToRelieve(thread: ThreadState, seen: Observation): i32 {
  if (seen.starver === 0 || sliceLeftUs(thread, seen) <= PAUSE_US) return 0;
  return priorityAbove(seen.starver, seen);
}

export function relievedStepUs(thread: ThreadState, seen: Observation): i64 {
  return min(sliceLeftUs(thread, seen), max(seen.sliceUs, TURN_STEP_US));
}

/** How long a CPU is left alone after a slice in which the thread has run for `ranUs`. */
export function pauseAfterUs(ranUs: i64, sharePermille: i32): i64 {
  return ((ranUs + SWITCH_US) * (1000 - sharePermille)) / sharePermille;
}

/** An equal does not preempt, so that slice lasts until the thread has had a turn. */
function sliceLeftUs(thread: ThreadState, seen: Observation): i64 {
  const isQueued = seen.starver >= HIGHEST_PRIORITY && seen.ranUs === 0 && seen.isAwake;
  const lengthUs = isQueued ? EQUALS_TURN_US : seen.sliceUs;
  return thread.state === State.Relieved ? lengthUs - thread.inStateUs : lengthUs;
}

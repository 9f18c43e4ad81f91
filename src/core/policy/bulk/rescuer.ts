/**
 * The rescuer for writeback spins until its pool has a new worker, and would keep the CPU from the
 * threads that make one. It cannot simply go down, since it may hold the very item. So it takes turns.
 */
import { Observation } from '../observation';
import { ThreadState } from '../thread-state';
import { NEVER_US } from '../times';
import { RESCUER_TURN_US } from './bulk-times';

/** These two are for a thread that is boosted. */
export function rescuerTurnLeftUs(thread: ThreadState, seen: Observation): i64 {
  return seen.isRescuer && seen.isAwake ? RESCUER_TURN_US - thread.inStateUs : NEVER_US;
}

export function pauseIfTurnIsOver(thread: ThreadState, seen: Observation): void {
  if (rescuerTurnLeftUs(thread, seen) <= 0) thread.noBoostUs = RESCUER_TURN_US;
}

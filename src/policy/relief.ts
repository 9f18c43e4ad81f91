/** A starved thread that some task waits for runs above the task that starves it, in slices. */
import type { Observation } from './observation';
import { State, type ThreadState } from './thread-state';
import { Timing } from './timing';

const enum Most {
  Priority = 99,
  /** A thousand times this is still a small integer. */
  RanUs = 1_000_000,
}

/** One above `starver`, or 0 if the configuration forbids that. At 99, its equal is the most there is. */
export function priorityAbove(starver: number, seen: Observation): number {
  const priority = Math.min(starver + 1, Most.Priority);
  const isAllowed = priority <= Math.min(seen.cap || Most.Priority, seen.ceiling);
  return isAllowed && seen.isTouchable && seen.mayBorrow ? priority : 0;
}

/** An equal does not preempt, so that slice lasts until the thread has had a turn. */
export function sliceLeftUs(thread: ThreadState, seen: Observation): number {
  const isQueued = seen.starver >= Most.Priority && seen.ranUs === 0 && seen.isAwake;
  const usedUs = thread.state === State.Relieved ? thread.inStateUs : 0;
  return (isQueued ? Timing.EqualsTurnUs : seen.sliceUs) - usedUs;
}

/** The priority for a slice that begins or goes on, or 0. */
export function priorityToRelieve(thread: ThreadState, seen: Observation): number {
  if (seen.starver === 0 || sliceLeftUs(thread, seen) <= Timing.SliceCrumbUs) return 0;
  return priorityAbove(seen.starver, seen);
}

/** How long a CPU is left alone after a slice in which the thread has run for `ranUs`. */
export function pauseAfterUs(ranUs: number, sharePermille: number): number {
  const costUs = Math.min(ranUs + Timing.SwitchUs, Most.RanUs);
  return (Math.imul(costUs, 1000 - sharePermille) / sharePermille) | 0;
}

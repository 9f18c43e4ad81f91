/** Equation 2 can put an IRQ thread below its default. It also works for tasks in no R, which must not stall. */
import { Observation } from '../observation';
import { GuardId, State } from '../terms';
import { ThreadState } from '../thread-state';
import { BAR_US, REST_US } from '../times';
import {
  LOWERED_SLACK_US,
  LOWERED_WAIT_BY_EQUATION_US,
  LOWERED_WAIT_US,
} from './inheritance-times';

export function wouldLower(wanted: i32, seen: Observation): bool {
  return wanted < seen.resting && seen.completesIo && seen.mayLower;
}

export function barToLowering(seen: Observation): GuardId {
  if (!seen.hasOwnLine) return GuardId.SharedLine;
  return seen.isAdaptive && seen.top > seen.resting ? GuardId.DefaultFloor : GuardId.None;
}

export function barLoweringIfStalled(thread: ThreadState, seen: Observation): void {
  if (thread.state === State.Lowered && waitUs(thread, seen) >= limitUs(seen))
    thread.noLoweringUs = BAR_US;
}

/** A hog that starves it causes no event, so either the feed or the clock has to watch it. */
export function loweredStepUs(thread: ThreadState, seen: Observation): i64 {
  if (seen.isWatchedByFeed && seen.isAdaptive) return REST_US;
  return limitUs(seen) - max(waitUs(thread, seen), LOWERED_SLACK_US);
}

function waitUs(thread: ThreadState, seen: Observation): i64 {
  return min(seen.stalledUs, thread.inStateUs) + seen.blindUs;
}

function limitUs(seen: Observation): i64 {
  return seen.isAdaptive ? LOWERED_WAIT_US : LOWERED_WAIT_BY_EQUATION_US;
}

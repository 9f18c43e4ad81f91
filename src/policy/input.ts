/**
 * A thread that an interrupt woke may be bringing a task's input. Nothing says so for a task that
 * polls, or that waits for the first time. So such a thread may pass a hog while it needs little time.
 */
import type { Observation } from './observation';
import { State, type ThreadState } from './thread-state';
import { Timing } from './timing';

export function creditUs(thread: ThreadState): number {
  return Timing.InputBurstUs - thread.inputDebtUs;
}

/**
 * A thread that runs out of credit, boosted or not, is doing bulk work. One that stays light while
 * Delivering earns longer between looks.
 */
export function chargeInput(thread: ThreadState, seen: Observation, elapsedUs: number): void {
  const isDelivering = thread.state === State.Delivering;
  // A worker's other items say nothing about its next.
  const ranUs = seen.isWorker && (!isDelivering || seen.isOnOtherWork) ? 0 : seen.ranUs;
  const costUs = ranUs + seen.ordinaryWakes * Timing.OrdinaryWakeUs;
  const debtUs = thread.inputDebtUs + costUs - ((elapsedUs / Timing.InputOneIn) | 0);
  const leastUs = isDelivering ? 0 - Timing.InputBurstUs : 0;
  thread.inputDebtUs = Math.min(Math.max(debtUs, leastUs), Timing.NeverUs);
  thread.noInputUs = Math.max(thread.noInputUs - elapsedUs, 0);
  if (isDelivering && seen.ranUs > 0) thread.inStateUs = 0;
  if (creditUs(thread) > Timing.InputCrumbUs) return;
  thread.inputDebtUs = 0;
  thread.noInputUs = Timing.TrialSpacingUs;
}

/** Looks that come faster than the feed's lag would take the very time that it needs to catch up. */
export function deliveringLookUs(thread: ThreadState, seen: Observation): number {
  return Math.max(untilCreditInDoubtUs(thread, seen), Math.min(seen.lagUs, Timing.TickUs));
}

/** A feed may take a timer tick to notice a long run, so a thread that is awake is watched by the clock. */
export function untilCreditInDoubtUs(thread: ThreadState, seen: Observation): number {
  if (seen.isAwake) return creditUs(thread);
  if (seen.isMeteredByFeed) return Timing.LingerUs;
  return thread.inputDebtUs < 0 ? Timing.InputLookUs : creditUs(thread);
}

/** The least priority at which the thread delivers its input, or 0 if it is not to. */
export function priorityToDeliver(thread: ThreadState, seen: Observation): number {
  const hog = seen.hogBelowListener;
  if (hog === 0 || hog < Math.max(seen.inherited, seen.idle || seen.base)) return 0;
  if (thread.noInputUs > 0 || !seen.mayBorrow || seen.isOnOtherWork) return 0;
  const isDue = seen.bringsInput && seen.hog > 0 && seen.hog <= hog;
  const goesOn = thread.state === State.Delivering && thread.inStateUs < Timing.LingerUs;
  return isDue || goesOn ? hog + 1 : 0;
}

/**
 * A thread that an interrupt woke may be bringing a task's input. Nothing says so for a task that
 * polls, or that waits for the first time. So such a thread may pass a hog while it needs little time.
 */
import { Observation } from '../observation';
import { State } from '../terms';
import { ThreadState } from '../thread-state';
import { BAR_US, LINGER_US, TICK_US } from '../times';
import {
  INPUT_BURST_US,
  INPUT_ONE_IN,
  INPUT_STEP_US,
  ORDINARY_WAKE_US,
  TRIAL_US,
} from './input-times';

export function creditUs(thread: ThreadState): i64 {
  return INPUT_BURST_US - thread.inputDebtUs;
}

/**
 * A thread with no credit left for one more wake-up is doing bulk work, boosted or not. One
 * that stays light while Delivering earns longer between steps.
 */
export function chargeInput(thread: ThreadState, seen: Observation, elapsedUs: i64): void {
  const isDelivering = thread.state === State.Delivering;
  // A worker's other items say nothing about its next.
  const ranUs: i64 = seen.isWorker && (!isDelivering || seen.isOnOtherWork) ? 0 : seen.ranUs;
  const costUs = ranUs + ORDINARY_WAKE_US * seen.ordinaryWakes;
  const debtUs = thread.inputDebtUs + costUs - elapsedUs / INPUT_ONE_IN;
  thread.inputDebtUs = max(debtUs, isDelivering ? -INPUT_BURST_US : 0);
  thread.noInputUs = max(thread.noInputUs - elapsedUs, 0);
  if (isDelivering && seen.ranUs > 0) thread.inStateUs = 0;
  if (creditUs(thread) > ORDINARY_WAKE_US) return;
  thread.inputDebtUs = 0;
  thread.noInputUs = BAR_US;
}

/** The least priority at which the thread delivers its input, or 0 if it is not to. */
export function priorityToDeliver(thread: ThreadState, seen: Observation): i32 {
  const hog = seen.hogBelowListener;
  if (hog === 0 || hog < max(seen.inherited, seen.idle || seen.base)) return 0;
  if (thread.noInputUs > 0 || !seen.mayBorrow || seen.isOnOtherWork) return 0;
  const isDue = seen.bringsInput && seen.hog > 0 && seen.hog <= hog;
  const goesOn = thread.state === State.Delivering && thread.inStateUs < LINGER_US;
  return isDue || goesOn ? hog + 1 : 0;
}

/** A task that is known to need the thread, and spins in front of it, gets it whatever else it carries. */
export function priorityPastSpinner(seen: Observation): i32 {
  const spinner = seen.dependentSpinner;
  return spinner > 0 && spinner >= max(seen.inherited, seen.resting) ? spinner + 1 : 0;
}

/** Whether a boost to `wish` is for a spinner's own sake. */
export function passesSpinner(reason: State, wish: i32, seen: Observation): bool {
  if (reason === State.Lifted)
    return wish > seen.foregroundTop && wish === priorityPastSpinner(seen);
  const isForInput = reason === State.Delivering || reason === State.OnTrial;
  return isForInput && seen.spinner > 0 && wish === seen.spinner + 1;
}

/** The priority for a trial: see trials.ts. A step near its end ends it, which saves a wake-up. */
export function priorityToTry(thread: ThreadState, seen: Observation): i32 {
  if (!seen.mayBorrow || seen.hog === 0) return 0;
  const goesOn = thread.state === State.OnTrial && trialLeftUs(thread, seen) > TRIAL_US / 2;
  return goesOn ? thread.lent : seen.trialPriority;
}

/** A spinner throws a late answer away, so its trial has to last from a request to the answer. */
export function trialLeftUs(thread: ThreadState, seen: Observation): i64 {
  const isForSpinner = seen.spinner > 0 && thread.lent === seen.spinner + 1;
  return (isForSpinner ? INPUT_BURST_US : TRIAL_US) - thread.inStateUs;
}

/** Steps that come faster than the feed's lag would take the very time that it needs to catch up. */
export function deliveringStepUs(thread: ThreadState, seen: Observation): i64 {
  return max(untilCreditInDoubtUs(thread, seen), min(seen.lagUs, TICK_US));
}

/** A feed may take a timer tick to notice a long run, so a thread that is awake is watched by the clock. */
function untilCreditInDoubtUs(thread: ThreadState, seen: Observation): i64 {
  if (seen.isAwake) return creditUs(thread);
  if (seen.isMeteredByFeed) return LINGER_US;
  return thread.inputDebtUs < 0 ? INPUT_STEP_US : creditUs(thread);
}

/** Bounds the CPU time that a thread may use while boosted, so that lower tasks and RCU get the rest. */
import { Observation } from '../observation';
import { ThreadState } from '../thread-state';
import { PAUSE_US, TICK_US } from '../times';

export function hasBudget(seen: Observation): bool {
  return seen.isAdaptive && seen.budgetPercent < 100;
}

function allowanceUs(seen: Observation): i64 {
  return (seen.budgetPeriodUs * seen.budgetPercent) / 100;
}

/**
 * kswapd wakes a task that has run out of pages only at the end of a pass, so a bar in the middle of
 * one would all be added to that wait. It may borrow the next period's budget, and pays afterwards.
 */
function budgetLeftUs(thread: ThreadState, seen: Observation): i64 {
  return allowanceUs(seen) * (seen.holdsUpAllocator ? 2 : 1) - thread.usedUs;
}

/** No event tells that the task has woken, so a loan is reviewed at each tick. */
export function budgetStepUs(thread: ThreadState, seen: Observation): i64 {
  return min(budgetLeftUs(thread, seen), max(allowanceUs(seen) - thread.usedUs, TICK_US));
}

export function isBudgetSpent(thread: ThreadState, seen: Observation): bool {
  return thread.usedUs > 0 && budgetLeftUs(thread, seen) <= PAUSE_US;
}

/** A thread that has overrun, as one at the reactor's own priority can, pays with a longer period. */
export function periodLeftUs(thread: ThreadState, seen: Observation): i64 {
  return max(seen.budgetPeriodUs, (thread.usedUs * 100) / seen.budgetPercent) - thread.periodUs;
}

/** A period begins with a boost. */
export function chargeBudget(thread: ThreadState, seen: Observation, elapsedUs: i64): void {
  if (thread.isBoosted) thread.usedUs += seen.ranUs;
  thread.periodUs += elapsedUs;
  const isRunning = hasBudget(seen) && (thread.isBoosted || thread.usedUs > 0);
  if (!isRunning || periodLeftUs(thread, seen) <= 0) thread.periodUs = thread.usedUs = 0;
}

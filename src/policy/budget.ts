/** Bounds the CPU time that a thread may use while boosted, so that lower tasks and RCU get the rest. */
import type { Observation } from './observation';
import { PolicyId } from './terms';
import { State, type ThreadState } from './thread-state';
import { Timing } from './timing';

/** Twice the longest period that can be configured. A hundred times this is still an integer. */
const enum Most {
  UsedUs = 20_000_000,
}

export function hasBudget(seen: Observation): boolean {
  return seen.policy === PolicyId.Adaptive && seen.budgetPercent < 100;
}

export function budgetLeftUs(thread: ThreadState, seen: Observation): number {
  return (((seen.budgetPeriodUs * seen.budgetPercent) / 100) | 0) - thread.usedUs;
}

export function isBudgetSpent(thread: ThreadState, seen: Observation): boolean {
  return thread.usedUs > 0 && budgetLeftUs(thread, seen) <= Timing.BudgetCrumbUs;
}

/** A thread that has overrun, as one at the reactor's own priority can, pays with a longer period. */
export function periodLeftUs(thread: ThreadState, seen: Observation): number {
  const earnedByUs = Math.min(((thread.usedUs * 100) / seen.budgetPercent) | 0, Timing.NeverUs);
  return Math.max(seen.budgetPeriodUs, earnedByUs) - thread.periodUs;
}

/** A period begins with a boost. */
export function chargeBudget(thread: ThreadState, seen: Observation, elapsedUs: number): void {
  const isBoosted = thread.state >= State.Inherited;
  if (isBoosted) thread.usedUs = Math.min(thread.usedUs + seen.ranUs, Most.UsedUs);
  thread.periodUs = Math.min(thread.periodUs + elapsedUs, Timing.NeverUs);
  const isRunning = hasBudget(seen) && (isBoosted || thread.usedUs > 0);
  if (!isRunning || periodLeftUs(thread, seen) <= 0) thread.periodUs = thread.usedUs = 0;
}

/** A ThreadState lives in its thread's row, and is an object only for the length of one step. */
import type { ThreadState } from '../policy/thread-state';
import { Kthread } from '../tables/engine-layout';

export function loadState(rows: Int32Array, thread: number, state: ThreadState): void {
  state.state = rows[thread + Kthread.State];
  state.priority = rows[thread + Kthread.Priority];
  state.inStateUs = rows[thread + Kthread.InStateUs];
  state.lent = rows[thread + Kthread.Lent];
  state.noLoweringUs = rows[thread + Kthread.NoLoweringUs];
  state.noBoostUs = rows[thread + Kthread.NoBoostUs];
  state.noTrialUs = rows[thread + Kthread.NoTrialUs];
  state.inputDebtUs = rows[thread + Kthread.InputDebtUs];
  state.noInputUs = rows[thread + Kthread.NoInputUs];
  state.periodUs = rows[thread + Kthread.PeriodUs];
  state.usedUs = rows[thread + Kthread.UsedUs];
  state.outrankedAt = rows[thread + Kthread.OutrankedAt];
  state.outrankedBy = rows[thread + Kthread.OutrankedBy];
  state.outrankedForUs = rows[thread + Kthread.OutrankedForUs];
}

export function storeState(rows: Int32Array, thread: number, state: ThreadState): void {
  rows[thread + Kthread.State] = state.state;
  rows[thread + Kthread.Priority] = state.priority;
  rows[thread + Kthread.Guard] = state.guard;
  rows[thread + Kthread.LookUs] = state.lookUs;
  rows[thread + Kthread.InStateUs] = state.inStateUs;
  rows[thread + Kthread.Lent] = state.lent;
  rows[thread + Kthread.NoLoweringUs] = state.noLoweringUs;
  rows[thread + Kthread.NoBoostUs] = state.noBoostUs;
  rows[thread + Kthread.NoTrialUs] = state.noTrialUs;
  rows[thread + Kthread.InputDebtUs] = state.inputDebtUs;
  rows[thread + Kthread.NoInputUs] = state.noInputUs;
  rows[thread + Kthread.PeriodUs] = state.periodUs;
  rows[thread + Kthread.UsedUs] = state.usedUs;
  rows[thread + Kthread.OutrankedAt] = state.outrankedAt;
  rows[thread + Kthread.OutrankedBy] = state.outrankedBy;
  rows[thread + Kthread.OutrankedForUs] = state.outrankedForUs;
}

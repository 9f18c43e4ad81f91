import { elapsedUs } from '../elapsed';
import type { Accounts } from './accounts';
import type { KernelThread, StaleThreads } from './kernel-thread';
import type { Surroundings } from './surroundings';
import { Timing } from './timing';

const LEAST_WAIT_US = 500;
const LOG_SPACING_US = 10_000_000;

/** Bounds the CPU time that a thread may use while boosted, so that lower tasks and RCU get the rest. */
export class Budget {
  private loggedUs: number | null = null;

  constructor(
    private readonly around: Surroundings,
    private readonly accounts: Accounts,
    private readonly stale: StaleThreads,
  ) {}

  /** Returns how soon to look again. */
  review(thread: KernelThread, nowUs: number): number {
    const { budgetPercent, budgetPeriodMs } = this.around.settings;
    const periodUs = budgetPeriodMs * 1000;
    const allowedUs = (periodUs * budgetPercent) / 100;
    this.accounts.settle(thread, thread.class, nowUs);

    let ageUs = elapsedUs(thread.budgetStartUs, nowUs);
    if (ageUs >= periodUs || ageUs < 0) {
      // The first look comes a tick after the boost. That time belongs to the new period.
      const isFirstLook = ageUs < 0 || ageUs > periodUs + 2 * Timing.TickUs;
      ageUs = thread.budgetUsedUs = isFirstLook ? Math.min(thread.budgetUsedUs, Timing.TickUs) : 0;
      thread.budgetStartUs = (nowUs - ageUs) | 0;
    }
    const isSpent = budgetPercent < 100 && thread.budgetUsedUs >= allowedUs - LEAST_WAIT_US;
    if (isSpent !== thread.budgetSpent) {
      thread.budgetSpent = isSpent;
      this.stale.add(thread);
      if (isSpent) this.report(thread, nowUs);
    }
    if (isSpent) return Math.max(LEAST_WAIT_US, periodUs - ageUs);
    return thread.boosted && budgetPercent < 100
      ? (allowedUs - thread.budgetUsedUs) | 0
      : Timing.TickUs;
  }

  private report(thread: KernelThread, nowUs: number): void {
    this.accounts.classes[thread.class].budgetHits++;
    if (this.loggedUs !== null && elapsedUs(this.loggedUs, nowUs) >>> 0 < LOG_SPACING_US) return;
    this.loggedUs = nowUs;
    const { budgetPercent, budgetPeriodMs } = this.around.settings;
    this.around.log('warn', 'a boosted thread has used up its CPU budget', {
      pid: thread.pid,
      thread: thread.name,
      budgetPercent,
      budgetPeriodMs,
    });
  }
}

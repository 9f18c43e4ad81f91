import { ageUs } from '../../elapsed';
import type { Bell } from './bell';

export const enum Pace {
  /** Between reads while the bell is silenced, and so the longest that news then waits. */
  PeriodUs = 3000,
  /** The bell may ring in vain this many times more than the timer would have fired. */
  Burst = 8,
  /** Then it is silenced for this long, and again if tasks have slept more often than the timer has fired. */
  SilenceUs = 200_000,
}

/**
 * The kernel cannot tell a new dependency from one that is already served, so a busy task rings
 * the bell all the time. Then a timer is cheaper, until there is news again.
 */
export class Pacer {
  /** 0 while the bell is on. */
  periodUs = 0;
  private debtUs = 0;
  private sinceUs = 0;
  private hasRung = false;
  private sleeps = 0;

  constructor(private readonly bell: Bell) {}

  /** Before the buffers are read, so that no later record can go unnoticed. */
  beforeRead(nowUs: number): void {
    if (this.periodUs > 0) {
      if (ageUs(this.sinceUs, nowUs) < Pace.SilenceUs) return;
      const isBusy = this.sleeps * Pace.PeriodUs > ageUs(this.sinceUs, nowUs);
      this.sleeps = 0;
      this.sinceUs = nowUs;
      if (isBusy) return;
      this.listen(nowUs);
      this.bell.answer();
    } else if (this.bell.answer()) {
      this.hasRung = true;
    }
  }

  onSleeps(count: number): void {
    this.sleeps = this.periodUs > 0 ? Math.min(this.sleeps + count, Pace.SilenceUs) : 0;
  }

  afterRead(nowUs: number, hasNews: boolean): void {
    const { hasRung } = this;
    this.hasRung = false;
    if (hasNews) {
      // One raise often leads to the next. A ring that came meanwhile is still pending.
      if (this.periodUs > 0) this.listen(nowUs);
      this.debtUs = 0;
    } else if (hasRung) {
      const repaidUs = ageUs(this.sinceUs, nowUs);
      this.sinceUs = nowUs;
      this.debtUs = Math.max(0, this.debtUs - repaidUs) + Pace.PeriodUs;
      if (this.debtUs <= Pace.Burst * Pace.PeriodUs) return;
      this.periodUs = Pace.PeriodUs;
      this.bell.setSilent(true);
    }
  }

  /** The debt stands, so a bell that is still busy is soon silenced again. */
  private listen(nowUs: number): void {
    this.periodUs = 0;
    this.sinceUs = nowUs;
    this.bell.setSilent(false);
  }
}

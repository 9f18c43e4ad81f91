import { ageUs, elapsedUs } from '../../../elapsed';
import { wrappingSum } from '../../../small';

export const enum Beat {
  /** A wake-up of the reactor that begins this long before a job may still be in its way. */
  LeadUs = 200,
  /** Room for a job that is a little late or long. */
  MarginUs = 30,
  /** Nothing is put off for longer. Beside a longer job, a wake-up matters less. */
  LongestDelayUs = 500,
  /** A task that has no job for this long makes way for a lower one. */
  LongestPeriodUs = 30_000,
  /** No job is foreseen further from the last that has been read. */
  HorizonUs = 100_000,
  /** The period is kept in sixteenths of a microsecond, since its error adds up until then. */
  FineBits = 4,
  /** Jobs are foreseen once this many have come on time. Twice as many are remembered. */
  Steady = 2,
}

/** Foresees the jobs of the highest task that a timer wakes, so that reading can keep out of their way. */
export class Rhythm {
  priority = 0;
  private tid = 0;
  private releasedUs = 0;
  private period = 0;
  private beats = 0;
  /** From a release to the last sleep before the next: of the latest job, and their running median. */
  private lastJobUs = 0;
  private jobUs = 0;

  onRelease(tid: number, priority: number, nowUs: number): void {
    const sinceUs = Math.min(ageUs(this.releasedUs, nowUs), Beat.HorizonUs);
    if (tid !== this.tid && priority <= this.priority && sinceUs < Beat.LongestPeriodUs) return;
    const { beats, period, jobUs, lastJobUs } = this;
    const periodUs = period >> Beat.FineBits;
    const since = sinceUs << Beat.FineBits;
    const lateUs = tid === this.tid ? sinceUs - periodUs : periodUs;
    const isOnTime = Math.abs(lateUs) < periodUs >> 3;
    // One that is late by chance says nothing about the next.
    const isSlip = !isOnTime && beats > 0 && lateUs > 0 && lateUs < periodUs;
    const keepsTime = isOnTime || isSlip;
    const stepUs = 1 + (jobUs >> 2);
    const nearerJobUs = jobUs + Math.max(-stepUs, Math.min(lastJobUs - jobUs, stepUs));
    const nearerPeriod = period + (isOnTime ? (since - period + 4) >> 3 : 0);
    this.tid = tid;
    this.priority = priority;
    this.beats = isOnTime ? Math.min(beats + 1, 2 * Beat.Steady) : isSlip ? beats - 1 : 0;
    this.releasedUs = wrappingSum(nowUs, isSlip ? 0 - lateUs : 0);
    this.period = keepsTime ? nearerPeriod : since;
    this.jobUs = keepsTime ? nearerJobUs : lastJobUs;
  }

  onSleep(tid: number, nowUs: number): void {
    if (tid === this.tid) this.lastJobUs = Math.min(ageUs(this.releasedUs, nowUs), Beat.HorizonUs);
  }

  /** How much later than `atUs` a wake-up has to be, to come just after a job and not in front of it. */
  delayUs(atUs: number): number {
    const busyUs = Beat.LeadUs + this.jobUs + Beat.MarginUs;
    const sinceUs = Math.min(Math.max(0, elapsedUs(this.releasedUs, atUs)), Beat.HorizonUs);
    const phase = ((sinceUs + Beat.LeadUs) << Beat.FineBits) % Math.max(1, this.period);
    const delayUs = busyUs - (phase >> Beat.FineBits);
    const isForeseen = this.beats >= Beat.Steady && sinceUs < Beat.HorizonUs;
    const isWorthIt = busyUs < this.period >> Beat.FineBits && delayUs <= Beat.LongestDelayUs;
    return isForeseen && isWorthIt ? Math.max(0, delayUs) : 0;
  }
}

import { ageUs, elapsedUs } from '../../../elapsed';

export const enum Beat {
  /** A wake-up of the reactor that begins this long before a job may still be in its way. */
  LeadUs = 200,
  /** Room for a job that is a little late or long. */
  MarginUs = 30,
  /** Nothing is put off for longer. Beside a longer job, a wake-up matters less. */
  LongestDelayUs = 500,
  /** A release this near to the expected time is on the beat. */
  JitterUs = 50,
  /** Jobs are foreseen once this many have been on the beat. Twice as many are remembered. */
  Steady = 2,
  /** A task that has no job for this long makes way for a lower one. */
  LongestPeriodUs = 30_000,
  /** The period is the mean over about this long, and no job is foreseen further from the last. */
  HorizonUs = 2_000_000,
  /** It is kept in fractions of a microsecond, since its error adds up while the reading lags. */
  FineBits = 8,
}

/** Foresees the jobs of the highest task that a timer wakes, so that reading can keep out of their way. */
export class Rhythm {
  priority = 0;
  /** Records have been lost since the last release. */
  hasLoss = false;
  private tid = 0;
  /** The last release, and the last one that was on the beat. */
  private releasedUs = 0;
  private beatUs = 0;
  private beats = 0;
  /** So many periods have taken so long. */
  private periods = 1;
  private spanUs = 0;
  private period = 1 << Beat.FineBits;
  /** From a release to the last sleep before the next: of the latest job, and their running median. */
  private lastJobUs = 0;
  private jobUs = 0;

  onRelease(tid: number, priority: number, nowUs: number): void {
    const gapUs = Math.min(ageUs(this.releasedUs, nowUs), Beat.HorizonUs);
    if (tid !== this.tid) {
      if (priority <= this.priority && gapUs < Beat.LongestPeriodUs) return;
      this.tid = tid;
      this.beats = 0;
    }
    this.priority = priority;
    this.releasedUs = nowUs;
    const { period, jobUs } = this;
    const stepUs = 1 + (jobUs >> 2);
    this.jobUs = jobUs + Math.max(-stepUs, Math.min(this.lastJobUs - jobUs, stepUs));

    const sinceUs = Math.min(ageUs(this.beatUs, nowUs), Beat.HorizonUs);
    const periods = (((sinceUs << Beat.FineBits) + (period >> 1)) / period) | 0;
    const offBy = Math.abs((sinceUs << Beat.FineBits) - Math.imul(periods, period));
    const fits = periods > 0 && offBy < Math.min(period >> 3, Beat.JitterUs << Beat.FineBits);
    // Any fraction of the true period would fit, so a gap needs a reason.
    const beats = fits && (periods === 1 || this.hasLoss) ? this.beats + 1 : this.beats - 1;
    this.hasLoss = false;
    const isOnBeat = fits && beats >= 0;
    this.beats = Math.max(0, Math.min(beats, 2 * Beat.Steady));
    // One that is late by chance says nothing about the next.
    if (!fits && beats >= 0) return;
    this.beatUs = nowUs;
    const spanUs = isOnBeat ? this.spanUs + sinceUs : gapUs;
    const count = isOnBeat ? this.periods + periods : 1;
    // Halving an odd count would change the mean.
    const shift = spanUs > Beat.HorizonUs && (count & 1) === 0 ? 1 : 0;
    this.spanUs = Math.min(spanUs >> shift, 2 * Beat.HorizonUs);
    this.periods = count >> shift;
    this.period = Math.max(1 << Beat.FineBits, ((this.spanUs << Beat.FineBits) / this.periods) | 0);
  }

  onSleep(tid: number, nowUs: number): void {
    if (tid === this.tid) this.lastJobUs = Math.min(ageUs(this.releasedUs, nowUs), Beat.HorizonUs);
  }

  /** How much later than `atUs` a wake-up has to be, to come just after a job and not in front of it. */
  delayUs(atUs: number): number {
    const { period } = this;
    const busyUs = Beat.LeadUs + this.jobUs + Beat.MarginUs;
    const sinceUs = Math.min(Math.max(0, elapsedUs(this.beatUs, atUs)), Beat.HorizonUs);
    const phase = ((sinceUs + Beat.LeadUs) << Beat.FineBits) % period;
    const delayUs = busyUs - (phase >> Beat.FineBits);
    const isForeseen = this.beats >= Beat.Steady && sinceUs < Beat.HorizonUs;
    const isWorthIt = busyUs < period >> Beat.FineBits && delayUs <= Beat.LongestDelayUs;
    return isForeseen && isWorthIt ? Math.max(0, delayUs) : 0;
  }
}

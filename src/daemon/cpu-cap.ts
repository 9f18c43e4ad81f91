import { elapsedUs } from '../elapsed';

/** The reactor may use one part in this many of one CPU. */
const SHARE = 10;
/** What it may save up, and so the longest that it can hold a CPU beyond its share. */
const BURST_US = 20_000;
/** Bookkeeping stops at this level, so that a flood of it leaves credit for raising. */
const RESERVE_US = 15_000;

/** Keeps a flood of events from turning the daemon into the worst hog on the machine. */
export class CpuCap {
  /** In wall-clock time: each microsecond of work costs SHARE of these. */
  private credit = BURST_US * SHARE;

  constructor(private settledUs: number) {}

  /** How long the reactor must rest before it may do bookkeeping again. 0 if it may now. */
  get untilBookkeepingUs(): number {
    return Math.max(0, RESERVE_US * SHARE - this.credit);
  }

  /** Books the work since `wokeUs`, and returns how long the reactor must now pause. */
  charge(wokeUs: number, nowUs: number): number {
    const earned = elapsedUs(this.settledUs, nowUs) >>> 0;
    // Time spent stopped or preempted looks like work, so one turn's cost is bounded.
    const workedUs = Math.min(elapsedUs(wokeUs, nowUs) >>> 0, BURST_US);
    this.settledUs = nowUs;
    this.credit = Math.min(this.credit + earned - workedUs * SHARE, BURST_US * SHARE);
    return this.credit < 0 ? -this.credit : 0;
  }
}

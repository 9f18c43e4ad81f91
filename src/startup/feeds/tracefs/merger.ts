import { elapsedUs } from '../../elapsed';
import type { PageFormat } from './formats';
import { Page } from './page';
import type { Pipes } from './port';

export const enum Taken {
  Quickly,
  /** With a read of /proc, which costs as much as a whole step. */
  Slowly,
  /** It would be slow, and has to begin the next step. */
  NotYet,
}

export interface RecordSink {
  /** All the records that follow, up to the next call, have been written by now. */
  onRound(): void;
  onRecord(page: Page, cpu: number, mayBeSlow: boolean): Taken;
  /** Records are missing before this time. */
  onLoss(timeUs: number): void;
}

/** A time this far ahead of the clock is damaged, and would hold back all that follows it. */
const FURTHEST_AHEAD_US = 10_000;
/** A read costs about as much as this many records. */
const READ_COST = 4;
/** A slow record may come after this many others. */
const BEFORE_SLOW = 3 * READ_COST;

/** Reads every CPU's buffer, and passes the records on in the order in which they happened. */
export class Merger {
  /** Every record up to this time has been passed on. */
  readUpToUs = 0;
  private readonly pages: Page[];
  /** The CPUs that have a record in hand, earliest first. */
  private readonly queue: Int32Array;
  private readonly cpus: Int32Array;
  /** Of `cpus`, which ascend, only those below this are read. A machine can have room for hundreds more. */
  cpuLimit: number;
  private queued = 0;
  /**
   * Each round ends at the time when it began. A CPU found empty may write again meanwhile, so
   * only up to then is the order certain.
   */
  private horizonUs = 0;
  private isMidRound = false;
  private budget = 0;
  private leastForSlow = 0;

  constructor(
    format: PageFormat,
    cpus: number[],
    private readonly pipes: Pipes,
    private readonly sink: RecordSink,
    private readonly clock: { nowUs(): number },
  ) {
    this.pages = Array.from({ length: Math.max(...cpus) + 1 }, () => new Page(format));
    this.cpus = Int32Array.from(cpus);
    this.queue = new Int32Array(cpus.length);
    this.cpuLimit = this.pages.length;
  }

  /** Records were never written, or have waited in a buffer that was not read. */
  resume(cpuLimit: number): void {
    this.cpuLimit = Math.max(this.cpuLimit, cpuLimit);
    this.pages[this.cpus[0]].hasLoss = true;
  }

  /** Passes on about `most` records. Returns whether more from before `nowUs` may be waiting. */
  drain(nowUs: number, most: number): boolean {
    this.leastForSlow = most - BEFORE_SLOW;
    return this.passOn(nowUs, most);
  }

  private passOn(nowUs: number, most: number): boolean {
    const { pages, queue, sink } = this;
    const isResumed = this.isMidRound;
    if (!isResumed) this.beginRound(nowUs);
    this.isMidRound = true;
    for (this.budget = most; this.queued > 0; this.budget--) {
      const cpu = queue[0];
      const page = pages[cpu];
      const { timeUs } = page;
      const aheadUs = elapsedUs(this.horizonUs, timeUs);
      if (aheadUs > 0 && this.isPlausible(timeUs, nowUs)) break;
      if (this.budget <= 0) return true;
      if (aheadUs > 0) {
        page.abandon();
      } else {
        const taken = sink.onRecord(page, cpu, this.budget >= this.leastForSlow);
        if (taken === Taken.NotYet) return true;
        if (taken === Taken.Slowly) this.budget = 0;
        this.readUpToUs = timeUs;
        page.advance();
      }
      if (page.at === 0) this.refill(cpu);
      if (page.at === 0) queue.copyWithin(0, 1, this.queued--);
      else if (this.queued > 1) this.sinkFirst();
    }
    this.isMidRound = false;
    this.readUpToUs = this.horizonUs;
    return isResumed && this.passOn(nowUs, this.budget);
  }

  /** The reader may have been stopped since `nowUs`, so the clock has the last word. */
  private isPlausible(timeUs: number, nowUs: number): boolean {
    return (
      elapsedUs(nowUs, timeUs) < FURTHEST_AHEAD_US ||
      elapsedUs(this.clock.nowUs(), timeUs) < FURTHEST_AHEAD_US
    );
  }

  private beginRound(nowUs: number): void {
    const { cpus, pages, queue } = this;
    this.horizonUs = nowUs;
    this.sink.onRound();
    this.queued = 0;
    for (let i = 0; i < cpus.length && cpus[i] < this.cpuLimit; i++) {
      const cpu = cpus[i];
      if (pages[cpu].at === 0) this.refill(cpu);
      if (pages[cpu].at === 0) continue;
      if (this.queued > 0) queue.copyWithin(1, 0, this.queued);
      queue[0] = cpu;
      if (++this.queued > 1) this.sinkFirst();
    }
  }

  /** Reads a few pages at most, so that a run of damaged ones cannot hold the reader. */
  private refill(cpu: number): void {
    const page = this.pages[cpu];
    for (let tries = 0; page.at === 0 && tries < READ_COST; tries++) {
      this.reportLoss(page);
      const length = this.pipes.readPage(cpu, page.bytes);
      this.budget -= READ_COST;
      if (length <= 0) return;
      page.begin(length);
    }
    this.reportLoss(page);
  }

  private reportLoss(page: Page): void {
    if (!page.hasLoss) return;
    page.hasLoss = false;
    const isKnown = page.at !== 0 && elapsedUs(page.timeUs, this.horizonUs) > 0;
    this.sink.onLoss(isKnown ? page.timeUs : this.horizonUs);
  }

  /** Moves the first CPU back to its place in the queue. */
  private sinkFirst(): void {
    const { pages, queue } = this;
    const cpu = queue[0];
    const page = pages[cpu];
    let place = 0;
    for (; place + 1 < this.queued; place++) {
      const other = pages[queue[place + 1]];
      if ((elapsedUs(other.timeUs, page.timeUs) || page.timeNs - other.timeNs) <= 0) break;
      queue[place] = queue[place + 1];
    }
    queue[place] = cpu;
  }
}

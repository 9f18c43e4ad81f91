import { ageUs } from '../elapsed';
import { pauseAfterUs, priorityAbove } from '../policy/relief';
import { Timing } from '../policy/timing';
import { At, Kthread, Queued, ReliefId, Stall, Total } from '../tables/engine-layout';
import { Limit } from '../tables/feed-layout';
import { waitingUs } from '../tables/feed-tables';
import { Config } from '../tables/image-layout';
import type { Observer } from './observer';
import { type Common, Part } from './part';
import { Rank } from './work-queue';

/** For each CPU. */
const enum Turn {
  /** The thread whose slice it is or was, and for how long it has run in that. */
  Thread,
  RanUs,
  EndedUs,
  PauseUs,
  /** The stall that has the best claim to the next slice so far. */
  Claimant,
  Words,
}

/** Shares each CPU's slices out among its stalled threads. The state machine makes and ends the slice. */
export class Relief extends Part {
  /** When the last slice was granted, on any CPU. */
  private slicedUs = 0;
  /** After `grant`: how soon a stall that has to wait for its turn can have it. */
  untilTurnUs = 0;
  private readonly turns = new Int32Array(Limit.CpuSlots * Turn.Words);

  constructor(
    common: Common,
    private readonly observer: Observer,
  ) {
    super(common);
  }

  get isEnabled(): boolean {
    return this.config.get(Config.ReliefSliceUs) !== 0;
  }

  isInSeries(nowUs: number): boolean {
    return ageUs(this.slicedUs, nowUs) < Timing.SeriesUs;
  }

  /** The shortest delay that any CPU has just now. */
  leastDelayUs(nowUs: number): number {
    if (!this.isEnabled) return Timing.NeverUs;
    return this.isInSeries(nowUs) ? Timing.SeriesDelayUs : this.config.get(Config.ReliefDelayUs);
  }

  /** Gives a slice to the thread that has waited longest, on each CPU that has had its pause. */
  grant(stalls: number, nowUs: number): void {
    const { rows, turns } = this;
    this.untilTurnUs = Timing.NeverUs;
    if (stalls === 0) return;
    for (let stall: number = At.Stalls; stall < At.Waiters; stall += Stall.Words)
      if (rows[stall + Stall.Thread] !== 0) this.claim(stall, nowUs);
    for (let stall: number = At.Stalls; stall < At.Waiters; stall += Stall.Words) {
      const turn = this.turnOf(stall);
      if (turns[turn + Turn.Claimant] !== stall) continue;
      const thread = (turns[turn + Turn.Thread] = rows[stall + Stall.Thread]);
      turns[turn + Turn.Claimant] = turns[turn + Turn.RanUs] = 0;
      rows[stall + Stall.WasRelieved] = 1;
      rows[thread + Kthread.Starver] = Math.min(rows[stall + Stall.HogPriority], Rank.HighestTask);
      rows[thread + Kthread.Turn] = turn;
      this.slicedUs = nowUs;
      this.queue.add(thread, Rank.Top);
    }
  }

  /** After each step of a thread that has been granted a slice. */
  onStep(thread: number, ranUs: number, isOver: boolean, nowUs: number): void {
    const { rows, turns, config } = this;
    const turn = rows[thread + Kthread.Turn];
    const totalUs = (turns[turn + Turn.RanUs] += ranUs);
    this.totals[Total.ReliefCpuUs] += ranUs;
    if (!isOver) return;
    rows[thread + Kthread.Starver] = 0;
    turns[turn + Turn.EndedUs] = nowUs;
    // A slice that achieves nothing, as in a dry run, is not to come round sooner for that.
    turns[turn + Turn.PauseUs] = pauseAfterUs(
      totalUs || config.get(Config.ReliefSliceUs),
      config.get(Config.ReliefPermille),
    );
  }

  private claim(stall: number, nowUs: number): void {
    const { rows, turns } = this;
    const relief = (rows[stall + Stall.Relief] = this.reliefOf(stall, nowUs));
    const turn = this.turnOf(stall);
    const restedUs = ageUs(turns[turn + Turn.EndedUs], nowUs);
    const isDue =
      restedUs < Timing.SeriesUs ||
      ageUs(rows[stall + Stall.SinceUs], nowUs) >= this.config.get(Config.ReliefDelayUs);
    if (relief < ReliefId.On || !isDue || rows[stall + Stall.HasHog] === 0) return;

    const holder = turns[turn + Turn.Thread];
    const isTaken =
      holder !== 0 && rows[holder + Kthread.Starver] !== 0 && rows[holder + Kthread.Turn] === turn;
    const leftUs = turns[turn + Turn.PauseUs] - restedUs;
    if (!isTaken && leftUs > 0) this.untilTurnUs = Math.min(this.untilTurnUs, leftUs);
    if (isTaken || leftUs > 0 || rows[rows[stall + Stall.Thread] + Kthread.Starver] !== 0) return;
    const rival = turns[turn + Turn.Claimant];
    if (this.waitedUs(stall, nowUs) > (rival === 0 ? 0 : this.waitedUs(rival, nowUs)))
      turns[turn + Turn.Claimant] = stall;
  }

  private reliefOf(stall: number, nowUs: number): ReliefId {
    const { rows, config } = this;
    if (!this.isEnabled) return ReliefId.Off;
    const cpu = rows[stall + Stall.Cpu];
    const hog = Math.min(rows[stall + Stall.HogPriority], Rank.HighestTask);
    const isChosen =
      config.get(Config.ReliefCpus + 1) === 0 || config.indexIn(Config.ReliefCpus, cpu) >= 0;
    const priority = priorityAbove(hog, this.observer.observe(rows[stall + Stall.Thread], nowUs));
    if (priority === 0 || !isChosen || config.indexIn(Config.LeaveAloneCpus, cpu) >= 0)
      return ReliefId.Barred;
    return priority > hog ? ReliefId.On : ReliefId.NoHigher;
  }

  private waitedUs(stall: number, nowUs: number): number {
    const { rows } = this;
    return waitingUs(this.feed, rows[rows[stall + Stall.Thread] + Queued.Entry], nowUs);
  }

  private turnOf(stall: number): number {
    return (this.rows[stall + Stall.Cpu] & (Limit.CpuSlots - 1)) * Turn.Words;
  }
}

import { ageUs } from '../elapsed';
import { Timing } from '../policy/timing';
import { At, Header, Kthread, Queued } from '../tables/engine-layout';
import { Activity, RunState, Thread } from '../tables/feed-layout';
import type { Duties } from './duties';
import { type Common, Part } from './part';
import type { Relief } from './relief';
import type { Sleepers } from './sleepers';
import type { Stalls } from './stalls';

const enum Phase {
  None,
  /** Does any thread starve? */
  Survey,
  Sleepers,
  /** Who waits for each one that does? */
  Threads,
  End,
}

const enum Tell {
  /** Early enough to have the service's answer by the time that a stall is told of. */
  FromUs = Timing.StallUs - 2 * Timing.AnswerUs,
}

const enum Size {
  ThreadsPerStep = 128,
}

/** Looks for stalls, in rounds of short steps. A poller causes no event, so the clock brings them. */
export class StallSearch extends Part {
  private phase = Phase.None;
  private cursor = 0;
  private anyStarves = false;
  /** Shorter waits and sleeps are of no concern. */
  private leastUs = 0;
  private endedUs = 0;
  /** From the end of the last round to the next. */
  private restUs: number = Timing.NeverUs;

  constructor(
    common: Common,
    private readonly sleepers: Sleepers,
    private readonly duties: Duties,
    private readonly stalls: Stalls,
    private readonly relief: Relief,
  ) {
    super(common);
  }

  get isUnderWay(): boolean {
    return this.phase !== Phase.None;
  }

  untilDueUs(nowUs: number): number {
    if (this.isUnderWay || this.restUs === Timing.NeverUs) return Timing.NeverUs;
    return this.restUs - ageUs(this.endedUs, nowUs);
  }

  /** Without relief, only a patrol that has found a thread waiting this long brings a round. */
  onPatrol(longestWaitUs: number, nowUs: number): void {
    if (this.restUs !== Timing.NeverUs || longestWaitUs < Tell.FromUs) return;
    if (ageUs(this.endedUs, nowUs) >= Timing.AnswerUs) this.begin(nowUs);
  }

  begin(nowUs: number): void {
    if (this.isUnderWay) return;
    this.leastUs = Math.min(this.relief.leastDelayUs(nowUs), Tell.FromUs);
    this.phase = Phase.Survey;
    this.cursor = At.Threads;
    this.anyStarves = false;
    this.duties.beginSurvey();
  }

  step(nowUs: number): void {
    const { phase } = this;
    if (phase === Phase.End) return this.end(nowUs);
    const isDone =
      phase === Phase.Sleepers ? this.sleepers.list(this.leastUs, nowUs) : this.walk(nowUs);
    if (!isDone) return;
    this.cursor = At.Threads;
    this.phase = this.anyStarves ? phase + 1 : Phase.End;
  }

  /** Returns whether it has come to the end. */
  private walk(nowUs: number): boolean {
    const { rows, feed, stalls, leastUs } = this;
    const end = Math.min(
      this.cursor + Size.ThreadsPerStep * Kthread.Words,
      rows[Header.ThreadsEnd],
    );
    let thread = this.cursor;
    for (let isLong = false; thread < end && !isLong; thread += Kthread.Words) {
      const entry = rows[thread + Queued.Entry];
      const isAtRest =
        feed[entry + Thread.State] === RunState.Idle &&
        feed[entry + Thread.Activity] === Activity.BetweenItems;
      if (entry === 0 || isAtRest) continue;
      const starvedUs = stalls.starvedUs(thread, nowUs);
      const isStarved = starvedUs >= leastUs;
      this.anyStarves ||= isStarved;
      if (this.phase === Phase.Survey) this.duties.survey(thread, isStarved);
      isLong = this.phase === Phase.Threads && isStarved;
      if (isLong && !stalls.weigh(thread, starvedUs, leastUs, nowUs)) thread -= Kthread.Words;
    }
    this.cursor = thread;
    return thread >= rows[Header.ThreadsEnd];
  }

  private end(nowUs: number): void {
    const { stalls, relief } = this;
    stalls.sweep();
    relief.grant(stalls.count, nowUs);
    this.phase = Phase.None;
    this.endedUs = nowUs;
    if (!relief.isEnabled) {
      const isOpen = stalls.count > 0 || (this.anyStarves && this.sleepers.isAnyYoung(nowUs));
      this.restUs = isOpen ? Timing.AnswerUs : Timing.NeverUs;
      return;
    }
    // One wait is often followed by the next, or needs several threads in turn.
    const restUs = this.anyStarves ? Timing.TickUs : Timing.ReliefRestUs;
    this.restUs = Math.min(
      relief.isInSeries(nowUs) ? Timing.SeriesDelayUs : restUs,
      relief.untilTurnUs,
    );
  }
}

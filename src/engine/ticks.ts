import { Age, ageUs, elapsedUs } from '../elapsed';
import { wrappingDifference, wrappingSum } from '../small';
import { Timing } from '../policy/timing';
import { At, Header, RSet } from '../tables/engine-layout';
import { Control } from '../tables/feed-layout';
import { Part } from './part';
import type { Parts } from './parts';
import { Cause } from './patrol';
import { Rank } from './work-queue';

const enum Lag {
  /** Too short for the kernel to go through all its pids. */
  TrustedUs = 100_000,
}

/** Turns the passing of time into work. Ticks go on while anything may need releasing. */
export class Ticks extends Part {
  /** Counts them, and wraps. */
  count = 0;
  /**
   * The slices of reading that ticks and chores wait for. They are counted, not timed, so that no
   * CPU is too slow to read. The threads' own deadlines do not wait.
   */
  readsOwed = 0;
  private dueUs = 0;
  private tickedUs = 0;
  private hasNews = true;
  private losses = 0;
  private unraised = 0;
  private isBehind = false;
  private behindSinceUs = 0;
  /** Where the feed had got to after its last lost records. It is dragged along, lest the clock wrap round to it. */
  private gapUs = 0;

  constructor(
    private readonly parts: Parts,
    nowUs: number,
  ) {
    super(parts.common);
    this.dueUs = this.tickedUs = this.gapUs = parts.patrol.dueUs = nowUs;
  }

  /** While true, lazy events wait for the next tick. */
  get isTicking(): boolean {
    return this.feed[Control.Ticking] !== 0;
  }

  /** Something has happened at `timeUs`. A tick comes within `withinUs`. */
  keepGoing(timeUs: number, withinUs: number): void {
    this.hasNews = true;
    this.feed[Control.Ticking] = 1;
    // Each event of a backlog would otherwise make a tick overdue.
    const fromUs = elapsedUs(this.tickedUs, timeUs) < 0 ? this.tickedUs : timeUs;
    if (elapsedUs(fromUs, this.dueUs) > withinUs) this.dueUs = wrappingSum(fromUs, withinUs);
  }

  /** Queues what is due. The feed's tables are `lagUs` behind. */
  expire(nowUs: number, lagUs: number): void {
    const { patrol, looks, roles, actuator, stallSearch } = this.parts;
    this.rows[Header.LagUs] = lagUs;
    actuator.isFeedBehind = lagUs > Lag.TrustedUs;
    // A feed that does not catch up within a tick may never. Then it is better to help in doubt.
    if (!this.isBehind) this.behindSinceUs = nowUs;
    this.isBehind = lagUs > 0;
    const trustsWaits = (patrol.trustsWaits =
      lagUs === 0 || ageUs(this.behindSinceUs, nowUs) >= Timing.TickUs);

    const hasLoss = this.losses !== this.feed[Control.Lost];
    // Tables that the kernel keeps have no lag, and their waits stay true through a loss.
    const gapAgeUs = Math.min(ageUs(this.gapUs, nowUs), Age.FurthestDueUs);
    const sinceGapUs = hasLoss && lagUs > 0 ? lagUs : gapAgeUs;
    this.gapUs = wrappingDifference(nowUs, sinceGapUs);
    patrol.gaplessUs = sinceGapUs - lagUs;

    const isWatchInDoubt = hasLoss || this.unraised !== roles.unraised;
    this.losses = this.feed[Control.Lost];
    this.unraised = roles.unraised;
    if (isWatchInDoubt && roles.lowered > 0) patrol.request(Cause.Lowered, Rank.Top);
    if (elapsedUs(patrol.dueUs, nowUs) >= 0) patrol.request(Cause.Deadline, Rank.Top);
    if (!trustsWaits || this.readsOwed > 0) return;
    if (stallSearch.untilDueUs(nowUs) <= 0) stallSearch.begin(nowUs);
    if (looks.untilDueUs(nowUs) <= 0) looks.look(nowUs);
    if (elapsedUs(this.dueUs, nowUs) >= 0) this.tick(nowUs);
  }

  untilDueUs(nowUs: number): number {
    const { patrol, looks, roles, stallSearch } = this.parts;
    const untilStepUs = this.unraised === roles.unraised ? elapsedUs(nowUs, patrol.dueUs) : 0;
    if (!patrol.trustsWaits || this.readsOwed > 0) return untilStepUs;
    const untilLookUs = Math.min(looks.untilDueUs(nowUs), stallSearch.untilDueUs(nowUs));
    return Math.min(untilStepUs, elapsedUs(nowUs, this.dueUs), untilLookUs);
  }

  private tick(nowUs: number): void {
    const { patrol, looks, sweep, audit, pageRatio, dependencies, tasks } = this.parts;
    this.count = (this.count + 1) & 0xffff;
    this.tickedUs = nowUs;
    patrol.request(Cause.Tick, Rank.Top);
    looks.onTick();
    if (!sweep.isUnderWay) sweep.begin();
    audit.onTick(!this.isTicking, nowUs);
    if (tasks.hasChanged) pageRatio.isStale = true;
    tasks.hasChanged = false;
    pageRatio.beginIfDue(nowUs);

    const isBusy =
      this.hasNews ||
      dependencies.listed > 0 ||
      audit.needsTicks ||
      pageRatio.isWanted ||
      this.rows[At.FlushSet + RSet.IsStarved] !== 0;
    this.hasNews = false;
    this.feed[Control.Ticking] = isBusy ? 1 : 0;
    this.dueUs = wrappingSum(nowUs, isBusy ? Timing.TickUs : Timing.RestUs);
  }
}

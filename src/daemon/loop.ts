import { ageUs, elapsedUs } from '../elapsed';
import type { Engine } from '../engine/engine';
import { Part } from '../engine/part';
import { Rank } from '../engine/work-queue';
import type { Feed } from '../feeds/feed';
import { Listen, Signal } from '../kernel/system';
import { Timing } from '../policy/timing';
import { Notice } from '../protocol/messages';
import { wrappingSum } from '../small';
import { At } from '../tables/engine-layout';
import { Control } from '../tables/feed-layout';
import { CpuCap } from './cpu-cap';
import type { Errands } from './errands';
import { Gauges } from './gauges';

/** Whatever the reactor does, it does in front of every lower task. These keep that short. */
export const enum Pace {
  /** No step begins this long after a wake-up, except the first. See also CpuCap.extraSliceUs. */
  SliceUs = 26,
  /** The same with tracefs, where waking up and reading take longer than that by themselves. */
  ReadingSliceUs = 100,
  /** After a read this long, the work waits for a wake-up of its own. */
  LongReadUs = 150,
  /** The least sleep on a timer: a short job that has waited for one slice ends before the next. */
  PauseUs = 130,
  /** Between slices of chores, which can wait. */
  ChorePauseUs = 300,
  /** Events may cut pauses short, until the work is this far ahead of the sleep. */
  MostBusyUs = 100,
  /** With a backlog of trace records, this many slices of reading follow each slice of chores. */
  ReadsPerChore = 4,
}

/** The real-time loop. It waits in one place, and for nothing but the kernel. */
export class Loop extends Part {
  private readonly cap: CpuCap;
  private readonly gauges: Gauges;
  private readonly sliceUs: number;
  private listen = Listen.LazyEvents;
  private sleepUs = 0;
  /** As of the last slice's end, since the sleep after it repays the debt that makes slices grow. */
  private extraSliceUs = 0;
  private hasLazyEvents = true;
  private isBehind = false;
  private isAnswered = true;
  private isWorkPutOff = false;
  private hasRead = false;
  private ticksSeen = 0;
  private busyUs = 0;
  private choreTurn = 0;
  /** Of this slice: the time that has been charged to some rank, and the rank that pays for the rest. */
  private chargedUs = 0;
  private payer = Rank.None;
  private cpuUs = 0;
  /** The cost of the last wake-up if it found no work, or else 0. */
  private emptyWakeUpUs = 0;
  private repaidUs: number;
  private sleptUs: number;
  private workedUs: number;
  private choresEndedUs: number;

  constructor(
    private readonly source: Feed,
    readonly engine: Engine,
    readonly errands: Errands,
  ) {
    super(engine.parts.common);
    this.cap = new CpuCap(!source.isKeptByKernel);
    this.sliceUs = source.isKeptByKernel ? Pace.SliceUs : Pace.ReadingSliceUs;
    this.sleptUs = this.workedUs = this.repaidUs = this.choresEndedUs = this.system.nowUs();
    this.gauges = new Gauges(engine.parts.common, this.sleptUs);
  }

  private get isAtCap(): boolean {
    return this.cap.shed > 0 || this.cap.untilReadingUs > 0;
  }

  /** Does all that is waiting, with no pause. Not for a reactor that is real-time. */
  catchUp(mostSteps: number): void {
    const { engine, source, errands, system } = this;
    for (let left = mostSteps; left > 0; left--) {
      const nowUs = system.nowUs();
      if (source.drainUrgent(engine) || source.drainLazy(engine)) continue;
      engine.ticks.expire(nowUs, 0);
      if (engine.serve(nowUs) !== Rank.None) continue;
      if (errands.isBusy) errands.step(nowUs);
      else if (engine.hasChores) engine.doChore(nowUs);
      else break;
    }
    engine.hasEvents = false;
  }

  /** The reactor's whole real-time life. Returns 0, or the errno if the kernel refuses it that. */
  run(): number {
    const error = this.begin();
    if (error !== 0) return error;
    while (this.turn());
    this.restoreAll();
    this.errands.end();
    return 0;
  }

  begin(): number {
    this.engine.allowLowering();
    this.sleepUs = Pace.PauseUs;
    this.listen = Listen.Signals;
    const error = this.errands.begin();
    this.cpuUs = this.system.cpuUs();
    return error;
  }

  /** Sleeps, and works for one slice. Returns false when the daemon has to stop. */
  turn(): boolean {
    const { system, engine, errands } = this;
    const ready = system.wait(this.listen, this.sleepUs);
    const wokeUs = system.nowUs();
    this.gauges.onWake(wokeUs);
    if (this.isAtCap) this.repay(wokeUs);
    this.chargedUs = 0;
    this.payer = Rank.None;
    const startUs = this.readUrgent(wokeUs);
    engine.ticks.expire(
      startUs,
      this.isBehind && !this.source.isKeptByKernel
        ? Math.max(1, ageUs(this.source.readUpToUs, startUs))
        : 0,
    );

    if (ready & (1 << Listen.Commands)) errands.onCommandsWaiting();
    errands.putsOffCommands = this.untilCommandsUs(wokeUs) > 0;
    errands.receipts = 0;
    if (ready & (1 << Listen.LazyEvents)) this.hasLazyEvents = true;
    const signal = ready & (1 << Listen.Signals) ? system.takeSignal() : Signal.None;
    if (signal === Signal.Reload) errands.onHangUp();
    // Taking a signal is a slice's work.
    const mayDoChores = signal === Signal.None && this.untilChoresUs(wokeUs) <= 0;
    if (engine.hasEvents) this.isAnswered = false;
    // Only an event that needs an answer is worth cutting the pause between two slices short.
    const isTooSoon = this.isAnswered && ageUs(this.workedUs, wokeUs) < Pace.PauseUs;
    // Never twice in a row, or a backlog would keep all work waiting.
    this.isWorkPutOff = !this.isWorkPutOff && ageUs(wokeUs, startUs) > Pace.LongReadUs;
    const endUs =
      isTooSoon || this.isWorkPutOff ? startUs : this.work(wokeUs, startUs, mayDoChores);

    const wasInVain = this.payer === Rank.None && (ready & (1 << Listen.UrgentEvents)) !== 0;
    this.account(wokeUs, endUs);
    this.planSleep(endUs, wasInVain);
    return signal !== Signal.Stop && !errands.hasServiceGone;
  }

  /** Gives every thread its base back, in slices like any other work. */
  restoreAll(): void {
    const { system } = this;
    for (let thread: number = At.Threads; thread !== 0;) {
      if (system.wait(Listen.Signals, Pace.PauseUs) !== 0) system.takeSignal();
      const startUs = system.nowUs();
      do thread = this.engine.restoreNext(thread);
      while (thread !== 0 && elapsedUs(startUs, system.nowUs()) < Pace.SliceUs >> 1);
    }
  }

  /** Returns the time from which the slice counts. */
  private readUrgent(wokeUs: number): number {
    const { source, engine, system } = this;
    if (source.isKeptByKernel) {
      // An event only joins the queue, so the highest is soon found among many.
      const mostUs = (Pace.SliceUs + this.extraSliceUs) >> 1;
      do this.isBehind = source.drainUrgent(engine);
      while (this.isBehind && elapsedUs(wokeUs, system.nowUs()) < mostUs);
      return wokeUs;
    }
    // Whose records they are shows only once they are read, so the cap can only put them all off.
    const mayRead = (this.hasRead = this.cap.untilReadingUs === 0);
    let nowUs: number;
    do {
      this.isBehind = !mayRead || source.drainUrgent(engine);
      nowUs = system.nowUs();
    } while (mayRead && this.isBehind && ageUs(wokeUs, nowUs) < this.extraSliceUs);
    const { ticks } = engine;
    ticks.readsOwed = this.isBehind ? Math.max(0, ticks.readsOwed - (mayRead ? 1 : 0)) : 0;
    if (source.takeFilterChange()) this.outbox.request(Notice.Filters);
    this.payer = mayRead ? Rank.Top : Rank.None;
    return nowUs;
  }

  /** Returns when it ended. */
  private work(wokeUs: number, startUs: number, mayDoChores: boolean): number {
    const { engine, system } = this;
    const { stepper } = engine.parts;
    const raises = stepper.raises;
    const readsPerChore = !this.source.isKeptByKernel && this.isBehind ? Pace.ReadsPerChore : 0;
    const owesReads = engine.ticks.readsOwed > 0;
    const leastUs = this.extraSliceUs > 0 ? Pace.SliceUs + this.extraSliceUs : 0;
    let nowUs = startUs;
    do {
      let rank = engine.serve(nowUs);
      if (rank === Rank.None) {
        this.isAnswered = true;
        // A thread that has just been raised should not wait for chores.
        if (!mayDoChores || stepper.raises !== raises) break;
        if (!(owesReads ? this.release(nowUs) : this.doChore(nowUs))) break;
        rank = Rank.Chores;
      }
      const beforeUs = nowUs;
      nowUs = system.nowUs();
      this.charge(rank, Math.min(elapsedUs(beforeUs, nowUs), Pace.MostBusyUs));
      if (rank === Rank.Chores) {
        this.choresEndedUs = nowUs;
        if (!owesReads) engine.ticks.readsOwed = readsPerChore;
      }
      if (!this.isAnswered && stepper.raises !== raises) {
        this.isAnswered = true;
        this.gauges.onReaction(ageUs(engine.firstEventUs, nowUs));
      }
    } while (elapsedUs(wokeUs, nowUs) < this.sliceUs || elapsedUs(startUs, nowUs) < leastUs);
    if (this.isAnswered) engine.hasEvents = false;
    return (this.workedUs = nowUs);
  }

  private hasChores(nowUs: number): boolean {
    const { engine, errands } = this;
    if (this.ticksSeen !== engine.ticks.count) return true;
    return (
      this.hasLazyEvents ||
      engine.hasChores ||
      errands.isBusy ||
      errands.untilWatchdogUs(nowUs) <= 0
    );
  }

  private untilChoresUs(nowUs: number): number {
    if (this.engine.ticks.readsOwed > 0 && !this.queue.hasReleases) return Timing.NeverUs;
    return Math.max(
      Pace.ChorePauseUs - ageUs(this.choresEndedUs, nowUs),
      this.cap.untilChoresUs - ageUs(this.repaidUs, nowUs),
    );
  }

  private untilCommandsUs(nowUs: number): number {
    return this.cap.untilCommandsUs - ageUs(this.repaidUs, nowUs);
  }

  /** A boost has to end even while the other chores wait for a backlog. Returns whether there was a step. */
  private release(nowUs: number): boolean {
    const { hasReleases } = this.queue;
    if (hasReleases) this.engine.doQueuedChore(nowUs);
    return hasReleases;
  }

  /** The three sources take turns. Returns whether there was any. */
  private doChore(nowUs: number): boolean {
    const { engine, errands } = this;
    if (this.ticksSeen !== engine.ticks.count) {
      this.ticksSeen = engine.ticks.count;
      this.hasLazyEvents = true;
      this.choreTurn = 2;
      errands.onTick();
    }
    if (errands.hasNewFilters) {
      errands.hasNewFilters = false;
      this.hasLazyEvents = true;
      this.source.onFiltersWritten(nowUs);
    }
    for (let tries = 0; tries < 3; tries++) {
      const turn = (this.choreTurn = (this.choreTurn + 1) % 3);
      if (turn === 0 && this.hasLazyEvents) this.hasLazyEvents = this.source.drainLazy(engine);
      else if (turn === 1 && engine.hasChores) engine.doChore(nowUs);
      else if (turn === 2 && (errands.isBusy || errands.untilWatchdogUs(nowUs) <= 0))
        errands.step(nowUs);
      else continue;
      return true;
    }
    return false;
  }

  private charge(rank: number, workedUs: number): void {
    this.cap.charge(rank, workedUs);
    this.chargedUs += workedUs;
    if (this.payer === Rank.None) this.payer = rank;
  }

  private account(wokeUs: number, endUs: number): void {
    const { cap } = this;
    const cpuUs = this.system.cpuUs();
    const stretchUs = ageUs(this.cpuUs, cpuUs);
    const wasAtCap = this.isAtCap;
    this.emptyWakeUpUs = this.chargedUs === 0 && !this.isBehind ? stretchUs : 0;
    this.cpuUs = cpuUs;
    // Waking up costs as much as a slice. A wake-up that found no work is the lowest task's.
    cap.charge(this.payer === Rank.None ? 1 : this.payer, Math.max(0, stretchUs - this.chargedUs));
    cap.chargeCommands(this.errands.receipts > 0 ? stretchUs : 0);
    cap.onWakeUp(Math.max(0, stretchUs - ageUs(wokeUs, endUs)));
    this.repay(endUs);
    if (this.hasRead) cap.onRead(stretchUs);
    this.extraSliceUs = cap.extraSliceUs;
    const busyUs = Math.max(0, this.busyUs - ageUs(this.sleptUs, wokeUs)) + ageUs(wokeUs, endUs);
    this.busyUs = Math.min(busyUs, Pace.MostBusyUs + 1);
    this.sleptUs = endUs;
    this.gauges.onSleep(stretchUs, !wasAtCap && this.isAtCap, endUs);
  }

  private repay(nowUs: number): void {
    const { cap } = this;
    cap.repay(ageUs(this.repaidUs, nowUs));
    this.repaidUs = nowUs;
    this.queue.shed = this.feed[Control.WakeAbove] = Math.min(cap.shed, Rank.HighestTask);
  }

  private planSleep(nowUs: number, wasInVain: boolean): void {
    const { engine, errands, cap, source } = this;
    const isCapped = cap.untilReadingUs > 0;
    const isPaced = source.drainWithinUs > 0;
    let listen = engine.ticks.isTicking || isPaced ? Listen.Commands : Listen.LazyEvents;
    let sleepUs = engine.ticks.untilDueUs(nowUs);
    errands.putsOffCommands = cap.untilCommandsUs > 0;
    if (this.hasChores(nowUs)) {
      listen = Listen.UrgentEvents;
      sleepUs = Math.min(sleepUs, this.untilChoresUs(nowUs));
    } else {
      sleepUs = Math.min(sleepUs, errands.untilWatchdogUs(nowUs));
    }
    if (errands.hasCommands) {
      listen = Listen.UrgentEvents;
      sleepUs = Math.min(sleepUs, Math.max(cap.untilCommandsUs, this.untilChoresUs(nowUs)));
    }
    if (this.isAtCap) sleepUs = Math.min(sleepUs, cap.sleepToRepayUs(this.emptyWakeUpUs));
    if (isPaced && !isCapped) sleepUs = Math.min(sleepUs, source.drainWithinUs);
    // No event cuts a paced feed's sleep short, so it needs no wake-up to begin listening again.
    const mustPause =
      (this.busyUs > Pace.MostBusyUs && !isPaced) ||
      (this.isBehind && !isCapped) ||
      (wasInVain && cap.shed > 0);
    if (this.queue.nextRank !== Rank.None || (mustPause && !isCapped)) sleepUs = 0;
    this.listen = mustPause || isCapped ? Listen.Signals : listen;
    sleepUs = Math.max(sleepUs, Pace.PauseUs);
    this.sleepUs = sleepUs + source.delayUs(wrappingSum(nowUs, sleepUs), this.queue.nextRank);
  }
}

import { Age, ageUs, elapsedUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Packed } from '../kernel/setting';
import { StateLetter } from '../kernel/system';
import { Kind } from '../kernel/thread-kind';
import { PolicyId } from '../policy/terms';
import { State } from '../policy/thread-state';
import { Timing } from '../policy/timing';
import { backgroundStarves } from '../policy/waits';
import { At, Header, Kthread, KthreadFlag, Queued, RSet, Task } from '../tables/engine-layout';
import { Control, RunState, Thread } from '../tables/feed-layout';
import { isAwake, waitingUs } from '../tables/feed-tables';
import { Config } from '../tables/image-layout';
import type { History } from './history';
import type { Hogs } from './hogs';
import type { Inputs } from './inputs';
import { type Common, Part } from './part';
import type { Sets } from './sets';
import type { Threads } from './threads';
import type { Waiters } from './waiters';
import { Rank } from './work-queue';

/** Bits: why a patrol is made, beyond the threads' own deadlines. */
export const enum Cause {
  Deadline = 1,
  Tick = 2,
  /** A search of the tasks has just ended. */
  Search = 4,
  /** Every thread needs a step, as after a reload. */
  All = 8,
  /** Every lowered one does. */
  Lowered = 16,
}

const enum Size {
  ThreadsPerStep = 128,
  /** A thread that is queued counts as this many. */
  Queued = 6,
}

/** Walks the kernel threads, and queues those that are due for a step or are starving while it matters. */
export class Patrol extends Part {
  /** What it found as it began, for the steps that follow: see Observation. */
  hog = 0;
  runner = 0;
  waiter = 0;
  /** The longest wait of a starved thread that it has found, or 0. */
  longestWaitUs = 0;
  /** A task that has got a CPU since the last patrol. */
  nextRunner = 0;
  /** False while the feed is behind, and shows threads as waiting that have long since run. */
  trustsWaits = true;
  /** For how long the records that it has read have had no gap, in which any thread may have run. */
  gaplessUs: number = Timing.NeverUs;
  /** The soonest of the threads' deadlines. */
  dueUs = 0;
  private inputReportedUs = 0;
  private causes = 0;
  private cursor = 0;
  private stuck = 0;

  constructor(
    common: Common,
    private readonly threads: Threads,
    private readonly sets: Sets,
    private readonly hogs: Hogs,
    private readonly waiters: Waiters,
    private readonly inputs: Inputs,
    private readonly history: History,
  ) {
    super(common);
  }

  get isAdaptive(): boolean {
    return this.config.get(Config.Policy) === PolicyId.Adaptive;
  }

  get isHogBelowTop(): boolean {
    return this.hog > 0 && this.hog < this.rows[At.MemorySet + RSet.Max];
  }

  /** One that is under way starts over. */
  request(cause: Cause, rank: number): void {
    this.causes |= cause;
    this.cursor = 0;
    this.queue.add(At.Patrol, rank);
  }

  expectStepIn(lookUs: number, nowUs: number): void {
    if (lookUs < elapsedUs(nowUs, this.dueUs)) this.dueUs = wrappingSum(nowUs, lookUs);
  }

  /** The feed has found this task in front of some input. */
  onInputWaits(tid: number, timeUs: number): void {
    this.inputReportedUs = timeUs;
    this.expectStepIn(this.hogs.suspect(tid, timeUs), timeUs);
  }

  /** While the feed is behind, input need not wait for trust once the records show it starved. */
  believesInputWaits(entry: number, nowUs: number): boolean {
    const knownUs = waitingUs(this.feed, entry, nowUs) - this.rows[Header.LagUs];
    const isRunnable = this.feed[entry + Thread.State] === RunState.Runnable;
    return isRunnable && (this.trustsWaits || knownUs >= Timing.StarvedUs);
  }

  /** Walks on. Returns whether it has come to the end. */
  step(nowUs: number): boolean {
    const { rows, feed } = this;
    if (this.cursor === 0) this.begin(nowUs);
    const end = rows[Header.ThreadsEnd];
    const wantsAll = (this.causes & Cause.All) !== 0;
    let thread = this.cursor;
    for (
      let left: number = Size.ThreadsPerStep;
      thread < end && left > 0;
      thread += Kthread.Words, left--
    ) {
      const entry = rows[thread + Queued.Entry];
      // Most threads sleep, and have no deadline.
      const isAtRest =
        rows[thread + Kthread.LookUs] === Timing.NeverUs &&
        feed[entry + Thread.State] !== RunState.Runnable;
      if (entry === 0 || (isAtRest && !wantsAll)) continue;
      this.visit(thread, entry, nowUs);
      left -= Size.Queued;
    }
    this.cursor = thread < end ? thread : 0;
    if (thread >= end) this.causes = 0;
    return thread >= end;
  }

  /**
   * Beside a hog, kswapd cannot be left to starve first. One large write can take the last free
   * pages, and then any page fault waits for kswapd.
   */
  anticipateReclaim(nowUs: number): void {
    if (this.hogs.recentBelow(this.rows[At.ReclaimSet + RSet.Max]) > 0)
      this.sets.markStarved(At.ReclaimSet, nowUs);
  }

  private begin(nowUs: number): void {
    const { hogs, waiters, causes } = this;
    this.cursor = At.Threads;
    this.dueUs = wrappingSum(nowUs, Age.FurthestDueUs);
    this.longestWaitUs = 0;
    this.feed[Control.InputReported] = 0;
    this.runner = this.nextRunner;
    this.nextRunner = 0;
    const ofWaiter = hogs.waiter === 0 ? 0 : this.rows[hogs.waiter + Task.Priority];
    this.waiter = causes & Cause.Search ? ofWaiter : -1;
    this.hog = this.stuck = 0;
    this.expire(At.FlushSet, nowUs);
    this.expire(At.ReclaimSet, nowUs);
    if (!this.isAdaptive) return;
    this.hog = hogs.lowestPriority(nowUs);
    const top = waiters.top();
    if (top !== 0) waiters.inspect(top, nowUs);
    this.stuck = waiters.stuckPriority();
    this.anticipateReclaim(nowUs);
  }

  private expire(set: number, nowUs: number): void {
    const { rows } = this;
    if (
      rows[set + RSet.IsStarved] === 0 ||
      ageUs(rows[set + RSet.StarvedUs], nowUs) < Timing.BackgroundUs
    )
      return;
    rows[set + RSet.IsStarved] = 0;
    this.sets.touch(set);
  }

  private visit(thread: number, entry: number, nowUs: number): void {
    const { rows, queue, causes } = this;
    const state = rows[thread + Kthread.State];
    const sinceStepUs = ageUs(rows[thread + Kthread.SteppedUs], nowUs);
    const lookUs = rows[thread + Kthread.LookUs];
    const waitedUs = this.trustsWaits ? waitingUs(this.feed, entry, nowUs) : 0;
    let lender =
      waitedUs >= Timing.StarvedUs ? this.onStarved(thread, waitedUs, sinceStepUs, nowUs) : 0;
    if (lender > 0) rows[thread + Kthread.Flags] |= KthreadFlag.Starved;
    if (this.isAdaptive && this.believesInputWaits(entry, nowUs))
      lender = Math.max(lender, this.weighInput(thread, waitedUs, sinceStepUs, nowUs));
    const isLifted = state === State.Lifted;
    const hasHogGone = ageUs(this.hogs.forgotUs, nowUs) < sinceStepUs;
    const isInFlux = this.isInFlux(thread, entry, state) || (isLifted && hasHogGone);
    // An early step does no harm, and shares this wake-up.
    const earlyUs = Math.min(lookUs >> 1, Timing.TickUs);
    const isDue = lookUs !== Timing.NeverUs && sinceStepUs >= lookUs - earlyUs;
    if (lender > 0 || isInFlux || isDue || (state === State.Lowered && causes & Cause.Lowered)) {
      const rank = Math.max(lender, this.threads.rankOf(thread));
      // A boost must be able to end even while its task's work is shed.
      queue.addChange(thread, rank > queue.shed ? rank : Rank.Chores);
    } else {
      if (causes & Cause.All) queue.add(thread, Rank.Chores);
      if (lookUs !== Timing.NeverUs) this.expectStepIn(lookUs - sinceStepUs, nowUs);
    }
  }

  /** Whether its state hangs on something that no event tells of. */
  private isInFlux(thread: number, entry: number, state: State): boolean {
    const { rows, feed } = this;
    const flags = rows[thread + Kthread.Flags];
    if (flags & KthreadFlag.Newborn && this.causes & Cause.Tick) {
      // Once it has run and gone to sleep, its nice value is final.
      const hasStarted =
        feed[entry + Thread.RanUs] > 0 && feed[entry + Thread.State] !== RunState.Runnable;
      if (hasStarted)
        rows[thread + Kthread.Flags] = (flags & ~KthreadFlag.Newborn) | KthreadFlag.NeedsKind;
    }
    if (flags & (KthreadFlag.Newborn | KthreadFlag.Manager) || state >= State.Assisting)
      return true;
    if (state === State.Outranked) return this.runner > 0;
    const kind = rows[thread + Kthread.Kind];
    return (
      (kind === Kind.Rescuer || kind === Kind.FlushRescuer) &&
      state >= State.Inherited &&
      isAwake(feed, entry)
    );
  }

  /** Returns the highest task for which its next step may raise it, or 0. */
  private onStarved(thread: number, waitedUs: number, sinceStepUs: number, nowUs: number): number {
    const { rows, sets } = this;
    const state = rows[thread + Kthread.State];
    this.longestWaitUs = Math.max(this.longestWaitUs, waitedUs);
    if (this.isAdaptive && sets.isInFlushChain(thread))
      this.weighBackground(At.FlushSet, thread, waitedUs, nowUs);
    if (this.isAdaptive && sets.serves(thread, At.ReclaimSet))
      this.weighBackground(At.ReclaimSet, thread, waitedUs, nowUs);

    const isTrialDue = this.isHogBelowTop && rows[thread + Kthread.NoTrialUs] <= sinceStepUs;
    const mayBeOutranked = state >= State.Inherited && waitedUs >= Timing.OutrankedByHogUs;
    const needsSearch =
      (isTrialDue || mayBeOutranked) && (this.causes & (Cause.Tick | Cause.Search)) === Cause.Tick;
    if (needsSearch) this.hogs.beginSearch();
    const applied = rows[thread + Kthread.Applied] & Packed.PriorityMask;
    const forTrial = isTrialDue && this.waiter >= 0 ? Math.max(1, this.waiter) : 0;
    return Math.max(rows[thread + Kthread.Top], this.stuck > applied ? this.stuck : 0, forTrial);
  }

  /** Returns the priority that its next step may give it to deliver input, or 0. */
  private weighInput(thread: number, waitedUs: number, sinceStepUs: number, nowUs: number): number {
    const { rows, inputs, hog } = this;
    const listener = inputs.listenerOf(thread);
    const applied = rows[thread + Kthread.Applied] & Packed.PriorityMask;
    if (listener <= applied || !inputs.bringsInput(thread)) return 0;
    const isBarred = rows[thread + Kthread.NoInputUs] > sinceStepUs;
    const rival = hog > 0 && hog < listener ? this.hogs.recentBelow(listener) : -1;
    if (rival >= applied) {
      const delayUs = inputs.delayUs(waitedUs, nowUs);
      this.history.addInput(thread, inputs.item, inputs.origin, delayUs, nowUs);
      return isBarred ? 0 : rival + 1;
    }
    // The feed reports an input once, and a later task in front of it may turn into a hog. With no
    // report it waits for ordinary tasks. Looks would only disturb those, or a hog it may not pass.
    const wokeUs = this.feed[rows[thread + Queued.Entry] + Thread.AwakeUs];
    const isReported = ageUs(this.inputReportedUs, nowUs) <= ageUs(wokeUs, nowUs);
    const lookUs = Math.max(Timing.StarvedUs, Math.min(rows[Header.LagUs], Timing.TickUs));
    if (isReported && !isBarred && this.hogs.highest < listener) this.expectStepIn(lookUs, nowUs);
    return 0;
  }

  /** Bulk work that is boosted in doubt would delay every task below it. */
  private weighBackground(set: number, thread: number, waitedUs: number, nowUs: number): void {
    const top = this.rows[set + RSet.Max];
    const readUs = waitedUs - this.rows[Header.LagUs];
    if (
      top > 0 &&
      this.rows[set + RSet.IsStarved] === 0 &&
      backgroundStarves(Math.min(readUs, this.gaplessUs), this.hog, top) &&
      (readUs <= this.gaplessUs || this.confirmWait(thread))
    )
      this.sets.markStarved(set, nowUs);
  }

  /** It may have run and gone to sleep in a gap. Under a flood, the feed takes seconds to ask. */
  private confirmWait(thread: number): boolean {
    const { rows } = this;
    if (this.system.stateOf(rows[thread + Queued.Pid]) === StateLetter.Runnable) return true;
    this.feed[rows[thread + Queued.Entry] + Thread.State] = RunState.Idle;
    return false;
  }
}

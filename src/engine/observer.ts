import { ageUs, elapsedUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Packed } from '../kernel/setting';
import { Kind } from '../kernel/thread-kind';
import { addDemand, clearDemand, yieldToPrimary } from '../policy/demand';
import { Observation } from '../policy/observation';
import type { ClassId } from '../policy/terms';
import { State } from '../policy/thread-state';
import { Timing } from '../policy/timing';
import { At, Header, Kthread, KthreadFlag, Queued, Task } from '../tables/engine-layout';
import { Activity, Control, Limit, RunState, Thread, ThreadFlag } from '../tables/feed-layout';
import { isAwake } from '../tables/feed-tables';
import { Config } from '../tables/image-layout';
import { classOf } from '../tables/rows';
import type { Disks } from './disks';
import type { Hogs } from './hogs';
import type { Inputs } from './inputs';
import { type Common, Part } from './part';
import type { Patrol } from './patrol';
import type { Roles } from './roles';
import type { Sets } from './sets';
import type { Threads } from './threads';
import type { Waiters } from './waiters';

const enum Wakes {
  /** Few enough that their cost is still an integer. */
  Mask = 0xfffff,
}

/** Gathers the facts about one thread for the policy. It judges nothing, and changes nothing. */
export class Observer extends Part {
  readonly seen = new Observation();
  /** Not before the reactor is real-time: a hog that starves the thread would starve it too. */
  allowsLowering = false;
  /** The observed thread's time on a CPU and in the queue for one, since the feed has known it. */
  totalRanUs = 0;
  totalWaitedUs = 0;
  totalWakes = 0;

  constructor(
    common: Common,
    private readonly threads: Threads,
    private readonly sets: Sets,
    private readonly roles: Roles,
    private readonly disks: Disks,
    private readonly hogs: Hogs,
    private readonly waiters: Waiters,
    private readonly patrol: Patrol,
    private readonly inputs: Inputs,
  ) {
    super(common);
  }

  observe(thread: number, nowUs: number): Observation {
    const entry = this.rows[thread + Queued.Entry];
    this.readConfig(thread);
    this.readNature(thread, entry);
    this.readActivity(thread, entry, nowUs);
    this.readSets(thread);
    if (this.isBelowPrimary(thread)) yieldToPrimary(this.seen);
    this.readTasks(thread, nowUs);
    this.readInput(thread, entry, nowUs);
    return this.seen;
  }

  private readConfig(thread: number): void {
    const { seen, rows, config } = this;
    seen.policy = config.get(Config.Policy);
    seen.ceiling = config.get(Config.Ceiling);
    seen.reactorPriority = config.get(Config.ReactorPriority);
    seen.budgetPercent = config.get(Config.BudgetPercent);
    seen.budgetPeriodUs = config.get(Config.BudgetPeriodUs);
    seen.sliceUs = config.get(Config.ReliefSliceUs);
    seen.floor = rows[thread + Kthread.Floor];
    seen.cap = rows[thread + Kthread.Cap];
    seen.idle = rows[thread + Kthread.Idle];
    seen.isTouchable =
      rows[thread + Kthread.Kind] !== Kind.Untouchable &&
      (rows[thread + Kthread.Base] & Packed.PolicyMask) !== Packed.Deadline &&
      (rows[thread + Kthread.Flags] & KthreadFlag.NeverTouch) === 0 &&
      config.indexIn(Config.LeaveAloneCpus, rows[thread + Kthread.Cpu]) < 0;
  }

  private readNature(thread: number, entry: number): void {
    const { seen, rows, feed } = this;
    const kind = rows[thread + Kthread.Kind];
    const flags = rows[thread + Kthread.Flags];
    const isFlushing = (seen.isFlushing = feed[entry + Thread.Activity] === Activity.Flushing);
    seen.base = rows[thread + Kthread.Base] & Packed.PriorityMask;
    seen.isWorker = kind === Kind.Worker;
    seen.isUnbound = seen.isWorker && rows[thread + Kthread.Cpu] < 0;
    seen.isIrq = kind === Kind.Irq;
    seen.hasOwnLine = kind === Kind.Irq && this.disks.hasOwnLine(thread);
    seen.mayLower = this.allowsLowering && (flags & KthreadFlag.SetFromOutside) === 0;
    seen.isRescuer = kind === Kind.Rescuer || kind === Kind.FlushRescuer;
    seen.carriesWakeUps = kind === Kind.IrqWork;
    seen.isNewborn = (flags & KthreadFlag.Newborn) !== 0;
    seen.doesBulkWork = isFlushing || kind === Kind.Kswapd || kind === Kind.Housekeeping;
    seen.mayBringInput =
      kind === Kind.Worker
        ? !isFlushing
        : (feed[entry + Thread.Flags] & ThreadFlag.Learnable) !== 0 &&
          (feed[entry + Thread.Disk] === 0 || kind === Kind.Ksoftirqd);
    seen.isStarved =
      (flags & KthreadFlag.Starved) !== 0 && feed[entry + Thread.State] === RunState.Runnable;
  }

  private readActivity(thread: number, entry: number, nowUs: number): void {
    const { seen, rows, feed } = this;
    const state = feed[entry + Thread.State];
    const spellUs = ageUs(feed[entry + Thread.SinceUs], nowUs);
    seen.isAwake = isAwake(feed, entry);
    seen.waitedUs = state === RunState.Runnable ? spellUs : 0;
    // A lock's holder inherits only the thread's own priority, so a wait for one counts too.
    seen.stalledUs =
      state === RunState.Locked || state === RunState.Blocked ? spellUs : seen.waitedUs;
    seen.lagUs = rows[Header.LagUs];
    // It may have left its CPU in a record that has yet to be read.
    const knownSpellUs = Math.max(0, spellUs - seen.lagUs);
    this.totalRanUs = wrappingSum(
      feed[entry + Thread.RanUs],
      state === RunState.Running ? knownSpellUs : 0,
    );
    this.totalWaitedUs = wrappingSum(feed[entry + Thread.WaitedUs], seen.waitedUs);
    // Another CPU may be between two of its writes, and a counter must never go down.
    seen.ranUs = Math.min(
      Math.max(elapsedUs(rows[thread + Kthread.RanUs], this.totalRanUs), 0),
      Timing.NeverUs,
    );
    const isOfInterrupt = (feed[entry + Thread.Flags] & ThreadFlag.InterruptSide) !== 0;
    this.totalWakes = isOfInterrupt ? feed[entry + Thread.OrdinaryWakes] : 0;
    seen.ordinaryWakes = (this.totalWakes - rows[thread + Kthread.OrdinaryWakes]) & Wakes.Mask;
    seen.isMeteredByFeed = this.roles.canFeedReport;
    // Its waking may be among the records that were lost.
    seen.blindUs =
      rows[thread + Kthread.Losses] === feed[Control.Lost] ? seen.lagUs : Timing.NeverUs;
    seen.isWatchedByFeed =
      seen.isIrq && seen.stalledUs < Limit.LoweredReportUs && this.roles.canFeedWatch;
  }

  private readSets(thread: number): void {
    const { seen, rows } = this;
    const { kthreadd } = this.threads;
    const ownClass = classOf(rows[thread + Kthread.Kind]);
    clearDemand(seen, ownClass);
    seen.mayBorrow = this.config.get(Config.Weights + ownClass) !== 0;
    this.addSetsOf(thread, ownClass);
    // A pool's wait for a new worker takes its manager, kthreadd and the child.
    if (thread !== kthreadd && !seen.isNewborn) return;
    if (thread !== kthreadd && kthreadd !== 0) this.addSetsOf(kthreadd, ownClass);
    for (let index = 0; index < this.roles.managers; index++)
      this.addSetsOf(rows[Header.Managers + index], ownClass);
  }

  /** By their defaults. The primary's row may have gone to another thread. */
  private isBelowPrimary(thread: number): boolean {
    const { rows } = this;
    const primary = rows[thread + Kthread.Primary];
    return (
      primary !== 0 &&
      rows[primary + Kthread.Kind] === Kind.Irq &&
      rows[primary + Kthread.Line] === rows[thread + Kthread.Line] - 1 &&
      (rows[primary + Kthread.Base] & Packed.PriorityMask) > this.seen.base
    );
  }

  private addSetsOf(thread: number, ownClass: ClassId): void {
    const { rows, sets } = this;
    this.addSet(rows[thread + Kthread.OwnSet], ownClass);
    this.addSet(rows[thread + Kthread.PoolSet], ownClass);
    if (sets.serves(thread, At.FlushSet)) this.addSet(At.FlushSet, ownClass);
    if (rows[thread + Kthread.Kind] !== Kind.Kswapd) return;
    this.addSet(At.MemorySet, ownClass);
    this.addSet(At.ReclaimSet, ownClass);
  }

  private addSet(set: number, ownClass: ClassId): void {
    const { sets, seen } = this;
    if (set === 0 || !sets.summarise(set)) return;
    sets.summary.awaitedBy = seen.isStarved ? this.waiters.awaitedBy(set) : 0;
    addDemand(seen, sets.summary, ownClass);
  }

  private readInput(thread: number, entry: number, nowUs: number): void {
    const { seen, feed, inputs } = this;
    const isDelivering = this.rows[thread + Kthread.State] === State.Delivering;
    const waitsBesideHog = seen.hog > 0 && this.patrol.believesInputWaits(entry, nowUs);
    const hasInput = (waitsBesideHog || isDelivering) && inputs.bringsInput(thread);
    seen.bringsInput = waitsBesideHog && hasInput;
    seen.isOnOtherWork = !hasInput && feed[entry + Thread.Activity] !== Activity.BetweenItems;
    seen.hogBelowListener =
      hasInput || isDelivering ? this.hogs.recentBelow(inputs.listenerOf(thread)) : 0;
  }

  private readTasks(thread: number, nowUs: number): void {
    const { seen, rows, patrol, waiters, hogs } = this;
    seen.starver = rows[thread + Kthread.Starver];
    seen.hog = patrol.hog;
    seen.runner = patrol.runner;
    seen.waiter = patrol.waiter;
    seen.lastingHog = hogs.lastingCount === 0 ? 0 : hogs.reviewLasting(nowUs);
    seen.lastingHogs = hogs.lastingCount;
    seen.blocked = seen.isStarved ? waiters.stuckPriority() : 0;
    seen.isBlockExplained = waiters.isStuckExplained;
    seen.blockedUs = ageUs(waiters.stuckSinceUs, nowUs);

    const state = rows[thread + Kthread.State];
    seen.hogBelowTop = hogs.recentBelow(seen.foregroundTop);
    const donor = rows[thread + Kthread.Donor];
    seen.hasDonor =
      state >= State.Assisting &&
      rows[donor + Task.Serial] === rows[thread + Kthread.DonorSerial] &&
      rows[donor + Task.Priority] >= rows[thread + Kthread.Lent] &&
      (state === State.OnTrial ||
        waiters.isStillBlocked(donor, rows[thread + Kthread.DonorSinceUs]));
  }
}

import { ClassId, GuardId, PolicyId } from './terms';

/** All that one thread's next state depends on. A priority is 0 where there is none. */
@unmanaged
export class Observation {
  // The configuration.
  policy!: PolicyId;
  ceiling!: i32;
  reactorPriority!: i32;
  budgetPercent!: i32;
  budgetPeriodUs!: i64;
  sliceUs!: i64;
  /** False when a rule, or its kind, says to leave the thread alone. */
  isTouchable!: bool;
  floor!: i32;
  cap!: i32;
  /** A rule's stand-in for the base. */
  idle!: i32;

  // What the thread is.
  /** The real-time priority that it would have without kprio. */
  base!: i32;
  isIrq!: bool;
  isWorker!: bool;
  /** It is a worker that is tied to no CPU. */
  isUnbound!: bool;
  /** Its interrupt line is known to serve one disk alone. */
  hasOwnLine!: bool;
  /** False before the reactor is real-time, and for a priority just set from outside. */
  mayLower!: bool;
  isRescuer!: bool;
  /** It is irq_work/N, through which every wake-up of the reactor passes. */
  carriesWakeUps!: bool;
  /** It has yet to give itself its own setting. */
  isNewborn!: bool;
  /** It reclaims, compacts or writes back for everyone. */
  doesBulkWork!: bool;

  // What it is doing.
  isAwake!: bool;
  isFlushing!: bool;
  /** It waits for a CPU, with a timer or the input of a device other than a disk in hand. */
  bringsInput!: bool;
  /** It is a worker that runs an item which no input waits for. */
  isOnOtherWork!: bool;
  /** It is a worker in the middle of an item, which a task of this priority needs. */
  runsItem!: bool;
  itemWorth!: i32;
  /** Its CPU time since it last rested, or ended an item that was worth its priority. */
  otherWorkUs!: i64;
  /** How long it has been runnable without running. */
  waitedUs!: i64;
  /** The same, but a wait for a lock counts too. */
  stalledUs!: i64;
  /** Its CPU time since the last step. */
  ranUs!: i64;
  /** How often it has woken an ordinary task since then. */
  ordinaryWakes!: i32;
  /** How far the feed's tables are behind. */
  lagUs!: i64;
  /** For how long the feed cannot say what it has been doing. */
  blindUs!: i64;
  /** The feed will report it if it stalls while lowered. */
  isWatchedByFeed!: bool;
  /** The feed will report it once it has used its credit for input. */
  isMeteredByFeed!: bool;

  // What its sets ask of it: see inheritance/demand.ts.
  /** The highest result among them, with the guard and the class of the set that gave it. */
  inherited!: i32;
  guard!: GuardId;
  threadClass!: ClassId;
  /** The highest task in any of them. */
  top!: i32;
  /** The same, without the background sets. */
  foregroundTop!: i32;
  /** The highest task in them that sleeps with a request open. */
  awaitedBy!: i32;
  /** It completes the I/O of a task in them. */
  completesIo!: bool;
  /** One of them wants it boosted, even if it is not just now. */
  isWanted!: bool;

  // The tasks around it.
  /** The thread has been found starved, in tables that are up to date. */
  isStarved!: bool;
  /** Its class is on, so a task that is in none of its sets may lend it a priority. */
  mayBorrow!: bool;
  /** The task that starves it, if some task waits for it meanwhile and it is its turn for relief. */
  starver!: i32;
  /** The lowest hog on its CPU. */
  hog!: i32;
  /** The lowest there that has really run, and that it does not pass yet, while it is starved. */
  hogInFront!: i32;
  /** A thread that has been raised only past ordinary processes has lately had a CPU. */
  isBehindLowBoost!: bool;
  /** The highest recent hog there below `foregroundTop`, and below the tasks that may want its input. */
  hogBelowTop!: i32;
  hogBelowListener!: i32;
  /** The highest task there that spins on its input, and the highest such task in its sets. */
  spinner!: i32;
  dependentSpinner!: i32;
  /** Each CPU that it may use has a hog at least this high, which has been awake for OUTRANKED_US. */
  lastingHog!: i32;
  /** The highest task that is known to have slept for STARVED_US with an item open in its pool. */
  poolWaiter!: i32;
  /** It is kswapd, and a task sleeps until it has freed pages. */
  holdsUpAllocator!: bool;
  /** A task that has just got a CPU. */
  runner!: i32;
  /** What the highest task lends that is blocked in the kernel with no known way forward, and for how long it has been. */
  blocked!: i32;
  blockedUs!: i64;
  /** A disk, or a thread that is awake, is working for that task. */
  isBlockExplained!: bool;
  /** Some thread has its request, and no event says which: a stacked disk's, or one that a lock's holder has called. */
  isBlockInDriver!: bool;
  /** It is its turn for a trial, at this priority. */
  trialPriority!: i32;
  /** The task that has lent it a priority is still blocked. */
  hasDonor!: bool;

  /** The priority that stands in for the base, or 0. */
  get standIn(): i32 {
    if (!this.isTouchable) return 0;
    if (this.carriesWakeUps) return this.reactorPriority;
    // A new IRQ thread has yet to give itself its priority, which our change could overwrite unseen.
    return this.isNewborn ? 0 : this.idle;
  }

  /** What it has while nobody needs it. */
  get resting(): i32 {
    return this.standIn || this.base;
  }

  get isAdaptive(): bool {
    return this.policy === PolicyId.Adaptive;
  }
}

import { ClassId, GuardId, PolicyId } from './terms';

/** All that one thread's next state depends on. A priority is 0 where there is none. */
export class Observation {
  // The configuration.
  policy = PolicyId.Adaptive;
  ceiling = 0;
  reactorPriority = 0;
  budgetPercent = 0;
  budgetPeriodUs = 0;
  sliceUs = 0;
  /** False when a rule, or its kind, says to leave the thread alone. */
  isTouchable = false;
  floor = 0;
  cap = 0;
  /** A rule's stand-in for the base. */
  idle = 0;

  // What the thread is.
  /** The real-time priority that it would have without kprio. */
  base = 0;
  isIrq = false;
  isWorker = false;
  /** It is a worker that is tied to no CPU. */
  isUnbound = false;
  /** Its interrupt line is known to serve one disk alone. */
  hasOwnLine = false;
  /** False before the reactor is real-time, and for a priority just set from outside. */
  mayLower = false;
  isRescuer = false;
  /** It is irq_work/N, through which every wake-up of the reactor passes. */
  carriesWakeUps = false;
  /** It has yet to give itself its own setting. */
  isNewborn = false;
  /** It reclaims, compacts or writes back for everyone. */
  doesBulkWork = false;
  /** It is of a kind that ends a task's read or poll. */
  mayBringInput = false;

  // What it is doing.
  isAwake = false;
  isFlushing = false;
  /** It waits for a CPU, with a timer or the input of a device other than a disk in hand. */
  bringsInput = false;
  /** It is a worker that runs an item which no input waits for. */
  isOnOtherWork = false;
  /** How long it has been runnable without running. */
  waitedUs = 0;
  /** The same, but a wait for a lock counts too. */
  stalledUs = 0;
  /** Its CPU time since the last step. */
  ranUs = 0;
  /** How often it has woken an ordinary task since then. */
  ordinaryWakes = 0;
  /** How far the feed's tables are behind. */
  lagUs = 0;
  /** For how long the feed cannot say what it has been doing. */
  blindUs = 0;
  /** The feed will report it if it stalls while lowered. */
  isWatchedByFeed = false;
  /** The feed will report it once it has used its credit for input. */
  isMeteredByFeed = false;

  // What its sets ask of it: see demand.ts.
  /** The highest result among them, with the guard and the class of the set that gave it. */
  inherited = 0;
  guard = GuardId.None;
  threadClass = ClassId.Kthread;
  /** The highest task in any of them. */
  top = 0;
  /** The same, without the background sets. */
  foregroundTop = 0;
  /** The highest task in them that sleeps with a request open. */
  awaitedBy = 0;
  /** It completes the I/O of a task in them. */
  completesIo = false;
  /** One of them wants it boosted, even if it is not just now. */
  isWanted = false;

  // The tasks around it.
  /** The thread has been found starved, in tables that are up to date. */
  isStarved = false;
  /** Its class is on, so a task that is in none of its sets may lend it a priority. */
  mayBorrow = false;
  /** The task that starves it, if some task waits for it meanwhile and it is its turn for relief. */
  starver = 0;
  /** The lowest hog. */
  hog = 0;
  /** The highest recent hog below `foregroundTop`, and below the tasks that may want its input. */
  hogBelowTop = 0;
  hogBelowListener = 0;
  /** The highest of the hogs that have been awake for Timing.OutrankedUs, and their number. */
  lastingHog = 0;
  lastingHogs = 0;
  /** A task that has just got a CPU. */
  runner = 0;
  /** The highest task that is blocked in the kernel with no known way forward, and for how long. */
  blocked = 0;
  blockedUs = 0;
  /** A disk, or a thread that is awake, is working for that task. */
  isBlockExplained = false;
  /** The highest task that waits for input, or -1 if nobody has looked. */
  waiter = 0;
  /** The task that has lent it a priority is still there and, if it was blocked, still is. */
  hasDonor = false;
}

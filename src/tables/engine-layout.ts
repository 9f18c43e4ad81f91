/**
 * The layout of the engine's tables, in 32-bit words. The reactor writes them, and the service maps
 * them read-only for its reports. A row is known by where it starts, and 0 stands for none.
 */

export const enum Most {
  Threads = 4096,
  Tasks = 8192,
  /** One for each slot in the feed's table. */
  Dependencies = 8192,
  Members = 8192,
  MembersOfTask = 256,
  Sets = 1024,
  /** Workers that wait for kthreadd at the same time. */
  Managers = 8,
  /** A waiter has a bit for each, in a small integer. */
  Stalls = 30,
  /** One for each of the feed's notes of a sleeper. */
  Waiters = 256,
  HistoryBits = 12,
  InodeBits = 10,
}

/** Running totals. These alone are 64-bit floats, and are counted in those. */
export const enum Total {
  Events,
  Wakeups,
  Throttled,
  ReactionUs,
  /** One for each bucket, and one for the rest. */
  Reactions,
  /** By ErrorKind. */
  Errors = 16,
  /** By GuardId. */
  Guards = 20,
  /** A ClassTotal for each ClassId. */
  Classes = 32,
  /** Those that have lasted long enough to be told of. */
  Stalls = 62,
  ReliefCpuUs,
  Count = 64,
}

export const enum ClassTotal {
  Changes,
  BoostedUs,
  BoostedCpuUs,
  WaitedUs,
  BudgetHits,
  Count,
}

/** Upper bounds of the histogram from event to applied priority. */
export const REACTION_BUCKETS_US = Int32Array.of(
  10,
  20,
  30,
  50,
  75,
  100,
  200,
  500,
  1000,
  5000,
  25000,
);

export const ERROR_KINDS = ['scheduler', 'state_file', 'feed', 'log_dropped'] as const;
export const enum ErrorKind {
  Scheduler,
  StateFile,
  Feed,
  LogDropped,
}

export const enum Header {
  /** Odd while the reactor is at work. A reader that sees it change reads again. */
  Sequence = Total.Count * 2,
  /** When the reactor last woke. */
  WokeUs,
  /** How far the feed's tables are behind. */
  LagUs,
  /** The reactor's longest stretch on a CPU: since the start, in this span of minutes, and in the last. */
  LongestStretchUs,
  RecentStretchUs,
  EarlierStretchUs,
  /** rt_page_ratio, while it decides a priority. */
  RatioPpm,
  /** Where the rows in use end. */
  ThreadsEnd,
  TasksEnd,
  MembersEnd,
  SetsEnd,
  Managers,
  End = Managers + Most.Managers,
}

/** The first words of every row that can stand in the work queue. */
export const enum Queued {
  /** Its rank plus one, or 0 while it is not in the queue. */
  Rank,
  Next,
  Previous,
  /** For a thread or a task. 0 in a free row. */
  Pid,
  /** Its entry in the feed's tables, or 0 once it has gone. */
  Entry,
  Words,
}

export const enum Kthread {
  Kind = Queued.Words,
  /** KthreadFlag bits. */
  Flags,
  /** The CPU that it is bound to, or -1. */
  Cpu,
  Nice,
  /** For an IRQ thread: see `lineOf`. */
  Line,
  /** For the second thread of a handler: the row of a first one on its line, or 0. */
  Primary,
  /** Its own R while that has members, and its pool's. */
  OwnSet,
  PoolSet,
  NextInPool,
  /** The setting that it would have without kprio, and the one that it has. */
  Base,
  Applied,
  /** Its latest boost, and the base under that. */
  LastBoost,
  BaseUnderBoost,
  /** The I/O priority at which it is held, or 0. */
  IoPriority,
  /** Its record in the state file, or -1. */
  Record,
  /** What the rules give it, and how many of them have been matched under which configuration. */
  Floor,
  Cap,
  Idle,
  RulesMatched,
  Config,
  /** The map of disks whose word on its interrupt line does not count. */
  DoubtedMap,
  /** The class of the set that decides its priority, and the highest task that needs it. */
  Class,
  Top,
  /** The task that lends it a priority, and when that task's sleep began. */
  Donor,
  DonorSerial,
  DonorSinceUs,
  /** Its row among the stalls, or 0. For a slice of relief: the priority to pass, and on which CPU. */
  Stall,
  Starver,
  Turn,
  /** At its last step: the time, its counters in the feed, and the feed's count of losses. */
  SteppedUs,
  RanUs,
  WaitedUs,
  OrdinaryWakes,
  Losses,
  /** The fields of a ThreadState. */
  State,
  Priority,
  Guard,
  LookUs,
  InStateUs,
  Lent,
  NoLoweringUs,
  NoBoostUs,
  NoTrialUs,
  InputDebtUs,
  NoInputUs,
  PeriodUs,
  UsedUs,
  OutrankedAt,
  OutrankedBy,
  OutrankedForUs,
  /** 64 bytes. */
  Name,
  Words = Name + 16,
}

export const enum KthreadFlag {
  /** The feed has only the start of its name. */
  NeedsName = 1,
  NeedsKind = 2,
  /** kthreadd has made it, and it has not yet gone to sleep. */
  Newborn = 4,
  NeverTouch = 8,
  /** It serves the flush set. */
  MayFlush = 16,
  /** Someone set its priority during a boost, so it is not lowered before R has emptied. */
  SetFromOutside = 32,
  /** A patrol has found it starved, since its last step. */
  Starved = 64,
  /** An IRQ thread that is below a task in its R. */
  Underserved = 128,
  /** It waits for kthreadd to make its pool another worker. */
  Manager = 256,
  /** An irq_work/N that is below the reactor. */
  Unraised = 512,
  Lowered = 1024,
}

export const enum Task {
  Tgid = Queued.Words,
  /** Tells it from an earlier task in the same row. */
  Serial,
  /** Its priority in R. 0 while it is not real-time, or does not count. */
  Priority,
  /** The same if it may hold a device open, and otherwise 0. */
  Listening,
  /** Its entries in the flush set. */
  Inodes,
  /** How many times it has dirtied a clean inode. */
  Dirtied,
  /** Marks its rows in the table of inodes. It changes whenever the task has none. */
  InodeSerial,
  FirstMember,
  Members,
  Uid,
  /** Match bits, and how many patterns have been tried under which configuration. */
  Matched,
  PatternsTried,
  Config,
  Words,
}

/** What the engine has made of one of the feed's dependencies. */
export const enum Followed {
  /** The feed's handle for it, or 0. */
  Handle = Queued.Words - 2,
  Task,
  TaskSerial,
  /** Its members carry this. Those that do not are outdated. */
  Serial,
  /** How many of its targets it has joined, under which map of disks. */
  Joined,
  Map,
  NextLive,
  /** Control.Skipped, when it was last known to have no request whose end has been skipped. */
  Skipped,
  Words,
}

/** A task's place in one R, on account of one dependency. */
export const enum Member {
  /** 0 in a free row. */
  Set,
  Task,
  Dependency,
  Serial,
  /** As which priority it is counted. 0 if another member counts the task there already. */
  Priority,
  IsIo,
  NextOfTask,
  Words,
}

/** One R. */
export const enum RSet {
  Scope = Queued.Words - 2,
  Class,
  Size,
  Sum,
  Max,
  /** Its members: all, those for a task's own I/O, and those by which the flushers need it. */
  Members,
  IoMembers,
  FlushMembers,
  /** The thread whose own it is, or a pool's first worker. */
  Thread,
  /** For a pool: the feed's number for it, and the next worker to be told of a change. */
  Pool,
  Cursor,
  /** What its threads were last told: see Sets.touch. */
  Told,
  /** The member for the highest task that has been seen to wait for it. */
  Awaited,
  /** For a background set. */
  IsStarved,
  StarvedUs,
  Words,
}

/** In a Cache: what a task's finished dependencies on one target add up to. The subkey is its serial, or 0 for input that may be anyone's. */
export const enum Past {
  Kind,
  Target,
  Relation,
  Upstream,
  WorkFunction,
  Uses = WorkFunction + 2,
  /** The total is the first, plus the second × 2^20. */
  WaitedUs,
  WaitedHighUs,
  LongestWaitUs,
  Words,
}

/** In a Cache: a dirty inode, to show. The subkey is the task's InodeSerial. */
export const enum DirtyInode {
  Device,
  Low,
  High,
  Words,
}

/** A starved thread that some task waits for. */
export const enum Stall {
  /** 0 in a free row. */
  Thread,
  Cpu,
  /** The task in front of it. Without `HasHog`, that is from an earlier search. */
  Hog,
  HogPriority,
  HasHog,
  /** Duty bits. */
  Duties,
  /** When it woke, began to starve, and began to be waited for meanwhile. */
  AwakeUs,
  StarvedUs,
  SinceUs,
  /** A ReliefId. */
  Relief,
  WasRelieved,
  IsTold,
  /** The present search has found it again. */
  IsKept,
  Words,
}

/** Those from `On` on get slices. */
export const enum ReliefId {
  Off,
  Barred,
  On,
  NoHigher,
}

/** A task or kernel thread that has long been in an uninterruptible sleep. */
export const enum Waiter {
  /** 0 in a free row. */
  Pid,
  SinceUs,
  IsKernel,
  /** A Wait, and when the service was asked for it. */
  Wait,
  AskedUs,
  /** When, and in which listing, it was last seen to be asleep still. */
  ConfirmedUs,
  Listing,
  /** The stalls that it waits for, as bits. */
  Stalls,
  /** Who in this row was last found in a stall, and when. These two outlast the sleep. */
  StalledPid,
  StalledUs,
  /** Its own row or, for a kernel thread, that of the task which waits through it. */
  Task,
  Words,
}

/** Where each table starts. */
export const enum At {
  Stalls = Header.End,
  Waiters = Stalls + Most.Stalls * Stall.Words,
  /** Stands for a patrol in the work queue. */
  Patrol = Waiters + Most.Waiters * Waiter.Words,
  Dependencies = Patrol + Queued.Words,
  Sets = Dependencies + Most.Dependencies * Followed.Words,
  FlushSet = Sets,
  MemorySet = FlushSet + RSet.Words,
  ReclaimSet = MemorySet + RSet.Words,
  Tasks = Sets + Most.Sets * RSet.Words,
  /** Stands for the flush set as the source of a dependency. */
  Flushers = Tasks,
  Threads = Tasks + Most.Tasks * Task.Words,
  Members = Threads + Most.Threads * Kthread.Words,
  /** A Cache has four words of its own in each row. */
  History = Members + Most.Members * Member.Words,
  Inodes = History + ((Past.Words + 4) << Most.HistoryBits),
  End = Inodes + ((DirtyInode.Words + 4) << Most.InodeBits),
}

export const ENGINE_TABLES_BYTES = At.End * 4;

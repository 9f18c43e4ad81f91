/**
 * The engine's rows. The service maps them read-only for its reports, and the build makes its
 * reader from this file.
 */
import { CacheRow } from '../memory/cache';
import { Region } from '../memory/regions';
import { Bytes, rowIn, tableIn } from '../memory/table';
import { NameBytes } from '../memory/text';
import { Kind } from '../os/thread-kind';
import { Wait } from '../policy/stalls/patience';
import { ClassId, GuardId, Scope } from '../policy/terms';
import { ThreadState } from '../policy/thread-state';
import { ErrorKind, FixedSet, InHandId, Most, Reaction, ReliefId, RowKind } from './engine-terms';
import { DependencyEntry, TaskEntry, ThreadEntry } from './feed-tables';
import { Limit, RelationId, TargetKind } from './feed-terms';
import { NeedLog } from './need-terms';

/** What the reactor says about itself. */
@unmanaged
export class Header {
  /** Odd while the reactor is at work. A reader that sees it change reads again. */
  sequence!: i32;
  /** How many of each table's rows may be in use. */
  threadsEnd!: i32;
  tasksEnd!: i32;
  membersEnd!: i32;
  setsEnd!: i32;
  managers!: i32;
  /** rt_page_ratio, while it decides a priority. */
  ratioPpm!: i32;
  /** How often the table of tasks has had no room. */
  fullTasks!: i32;
  /** The service's scans that the reactor has taken in. */
  scansDone!: i32;
  wokeUs!: i64;
  /** How far the feed's tables are behind. */
  lagUs!: i64;
  /** Its longest stretch on a CPU: since the start, in this span of minutes, and in the last. */
  longestStretchUs!: i64;
  recentStretchUs!: i64;
  earlierStretchUs!: i64;
  /** Running totals, from here on. */
  events!: i64;
  wakeups!: i64;
  /** How often it has come to its CPU cap. */
  capped!: i64;
  reactionUs!: i64;
  /** Those that have lasted long enough to be told of. */
  stalls!: i64;
  reliefCpuUs!: i64;
}

@unmanaged
export class ClassTotals {
  changes!: i64;
  boostedUs!: i64;
  boostedCpuUs!: i64;
  waitedUs!: i64;
  budgetHits!: i64;
}

/** A row that can stand in the work queue. */
@unmanaged
export class Queued {
  rowKind!: RowKind;
  isQueued!: bool;
  rank!: i32;
  next!: Queued | null;
  previous!: Queued | null;
}

@unmanaged
export class Kthread extends Queued {
  /** 0 in a free row. */
  pid!: i32;
  entry!: ThreadEntry;
  /** Its places in `threadNames` and `threadStates`. */
  name!: Bytes;
  machine!: ThreadState;
  kind!: Kind;
  /** The CPU that it is bound to, or -1. */
  cpu!: i32;
  nice!: i32;
  /** For an IRQ thread: see `lineOf`. */
  line!: i32;
  nextOnLine!: Kthread | null;
  /** For the second thread of a handler: a first one on its line. That row may have gone to another thread. */
  primary!: Kthread | null;
  /** The map of disks whose word on its interrupt line does not count. */
  doubtedMap!: i32;

  /** Its own R while that has members, and its pool's. */
  ownSet!: RSet | null;
  poolSet!: RSet | null;
  nextInPool!: Kthread | null;
  previousInPool!: Kthread | null;

  /** The setting that it would have without kprio, and the one that it has. */
  base!: i32;
  applied!: i32;
  /** Its latest boost, and the base under that. */
  lastBoost!: i32;
  baseUnderBoost!: i32;
  /** The I/O priority at which it is held, or 0. */
  ioPriority!: i32;
  /** Its record in the state file. */
  record!: i32;

  /** What the rules give it, and how many of them have been matched under which configuration. */
  floor!: i32;
  cap!: i32;
  idle!: i32;
  rulesMatched!: i32;
  configGeneration!: i32;
  neverTouch!: bool;

  /** The feed has only the start of its name. */
  needsName!: bool;
  needsKind!: bool;
  /** kthreadd has made it, and it has not yet gone to sleep. */
  isNewborn!: bool;
  /** It serves the flush set. */
  mayFlush!: bool;
  /** Someone set its priority during a boost, so it is not lowered before R has emptied. */
  wasSetFromOutside!: bool;
  /** A walk has found it starved, since its last step. */
  isStarved!: bool;
  /** An IRQ thread that is below a task in its R, and one that is below its base. */
  isUnderserved!: bool;
  isLowered!: bool;
  /** It waits for kthreadd to make its pool another worker. */
  isManager!: bool;
  /** An irq_work/N that is below the reactor. */
  isUnraised!: bool;

  /** The class of the set that decides its priority, and the highest task that needs it. */
  threadClass!: ClassId;
  top!: i32;
  /** The highest priority and the highest such task so far, and the `Passing` bits of its other boosts. */
  neededAt!: i32;
  neededBy!: i32;
  passing!: i32;
  /** The task that lends it a priority, and when that task's sleep began. */
  donor!: Task | null;
  donorSerial!: i32;
  donorSinceUs!: i64;
  /** The priority for a trial that its next step is to begin, or 0. And when the last one began. */
  trialPriority!: i32;
  triedUs!: i64;
  /** When the tasks were last searched for one that may be waiting for it. */
  searchedUs!: i64;
  stall!: Stall | null;
  /** During a slice of relief: the priority to pass, and on which CPU. */
  starver!: i32;
  reliefCpu!: i32;
  /** For a raised worker while the feed is behind: its CPU clock, and when that showed it to be busy. */
  cpuClockUs!: i64;
  busyUnreadUs!: i64;

  /** At its last step: its counters in the feed, the time, and the feed's count of losses. */
  ordinaryWakes!: i32;
  ranUs!: i64;
  waitedUs!: i64;
  steppedUs!: i64;
  losses!: i64;
}

@unmanaged
export class Task extends Queued {
  /** 0 in a free row. */
  tid!: i32;
  tgid!: i32;
  /** Null once it has gone. */
  entry!: TaskEntry | null;
  /** Tells it from an earlier task in the same row. */
  serial!: i32;
  /** Its priority in R. 0 while it is not real-time, or does not count. */
  priority!: i32;
  /** The `Input` bits for which it is counted among the listeners at that priority, and one above it. */
  listensTo!: u8;
  spinsOn!: u8;
  isSpinner!: bool;
  /** Its entries in the flush set. */
  inodes!: i32;
  /** How many times it has dirtied a clean inode. */
  dirtied!: i64;
  /** Marks its rows in `dirtyInodes`. It changes whenever the task has none. */
  inodeSerial!: i32;
  firstMember!: Member | null;
  memberCount!: i32;
  uid!: i32;
  /** Match bits, and how many patterns have been tried under which configuration. */
  matched!: i32;
  patternsTried!: i32;
  configGeneration!: i32;
  /** The last `[[thresholds]]` rule that has its name or its user, from 1. */
  thresholdRule!: i32;
}

/** What the engine has made of the DependencyEntry in the same slot. */
@unmanaged
export class Dependency extends Queued {
  entry!: DependencyEntry;
  /** The feed's handle for it, or 0 while it is not followed. */
  handle!: i32;
  task!: Task | null;
  taskSerial!: i32;
  /** Its members carry this. Those that do not are outdated. */
  serial!: i32;
  /** How many of its targets it has joined, under which map of disks. */
  joined!: i32;
  map!: i32;
  /** In the list that the sweep goes round. */
  nextListed!: Dependency | null;
  isListed!: bool;
  /** `control.skipped`, when it was last known to have no request whose end has been skipped. */
  skipped!: i64;
}

/** A task's place in one R, on account of one dependency. */
@unmanaged
export class Member {
  /** Null in a free row. */
  set!: RSet | null;
  task!: Task;
  dependency!: Dependency;
  serial!: i32;
  /** As which priority it is counted. 0 if another member counts the task there already. */
  priority!: i32;
  nextOfTask!: Member | null;
  isIo!: bool;
}

/** One R. */
@unmanaged
export class RSet extends Queued {
  scope!: Scope;
  threadClass!: ClassId;
  size!: i32;
  sum!: i32;
  max!: i32;
  /** The last task that came with that priority, or 0 if that one has gone. */
  topTask!: i32;
  /** Its members: all, those for a task's own I/O, and those by which the flushers need it. */
  members!: i32;
  ioMembers!: i32;
  flushMembers!: i32;
  /** The thread whose own it is, or a pool's first worker. */
  thread!: Kthread | null;
  /** The feed's number for a pool, and the next pool with the same hash. */
  pool!: i32;
  nextPool!: RSet | null;
  /** The next thread to be told of a change, and what they were last told: see `touchSet`. */
  cursor!: Kthread | null;
  told!: i32;
  /** The member for the highest task that has been seen to wait for it. */
  awaited!: Member | null;
  /** For a background set. */
  isStarved!: bool;
  /** The priority that its threads have to pass. */
  starver!: i32;
  starvedUs!: i64;
}

/** What a task's finished dependencies on one target add up to. The subkey is its serial, or 0 for input that may be anyone's. */
@unmanaged
export class Past extends CacheRow {
  kind!: TargetKind;
  target!: i32;
  relation!: RelationId;
  upstream!: i32;
  workFunction!: u64;
  uses!: i64;
  waitedUs!: i64;
  longestWaitUs!: i64;
  longestBehindUs!: i64;
}

/** To show. The subkey is the task's `inodeSerial`. */
@unmanaged
export class DirtyInode extends CacheRow {
  device!: i32;
  inode!: u64;
}

/** A starved thread that some task waits for, or that has work in hand. */
@unmanaged
export class Stall {
  /** Null in a free row. */
  thread!: Kthread | null;
  cpu!: i32;
  /** The task in front of it. Without `hasHog`, that is from an earlier search. */
  hog!: i32;
  hogPriority!: i32;
  hasHog!: bool;
  wasRelieved!: bool;
  isTold!: bool;
  /** The present search has found it again. */
  isKept!: bool;
  /** Holds bits. */
  holds!: i32;
  inHand!: InHandId;
  relief!: ReliefId;
  /** When it woke, began to starve, and began to be waited for meanwhile. */
  awakeUs!: i64;
  starvedUs!: i64;
  sinceUs!: i64;
}

/** A task or kernel thread that has long been in an uninterruptible sleep. Its SleeperNote has the same index. */
@unmanaged
export class Sleeper {
  /** 0 in a free row. */
  pid!: i32;
  isKernel!: bool;
  /** It waits for the thread that the search has come to. */
  waitsForThread!: bool;
  sinceUs!: i64;
  /** When the service was asked what it waits for. */
  askedUs!: i64;
  wait!: Wait;
  /** In which listing, and when, it was last seen to be asleep still. */
  listing!: i32;
  confirmedUs!: i64;
  /** A bit for the index of each stall that it waits for. */
  stalls!: i32;
  /** Who in this row was last found in a stall, and when. These two outlast the sleep. */
  stalledPid!: i32;
  stalledUs!: i64;
  /** Itself or, for a kernel thread, the task that waits through it. */
  task!: Sleeper | null;
}

/** Some of a Kthread, from when its marks rose. */
@unmanaged
export class Marks {
  name!: Bytes;
  base!: i32;
  nice!: i32;
  neededAt!: i32;
  neededBy!: i32;
  passing!: i32;
}

export const header = rowIn<Header>(Region.Engine);
export const classTotals = tableIn<ClassTotals>(Region.Engine, ClassId.Count);
export const guardTotals = tableIn<i64>(Region.Engine, GuardId.Count);
export const errorTotals = tableIn<i64>(Region.Engine, ErrorKind.Count);
export const reactionTotals = tableIn<i64>(Region.Engine, Reaction.Buckets);
/** Places in `threads`, of the first `header.managers`. */
export const managers = tableIn<i32>(Region.Engine, Most.Managers);
/** For the tracefs feed's filters, each with its length first: ordinary tasks that make too many records, */
export const mutedPids = tableIn<i32>(Region.Engine, 1 + Most.MutedPids);
/** and kernel threads that no pattern for names covers. */
export const uncoveredPids = tableIn<i32>(Region.Engine, 1 + Most.Threads);
export const stalls = tableIn<Stall>(Region.Engine, Most.Stalls);
export const sleepers = tableIn<Sleeper>(Region.Engine, Limit.NoteSlots);
/** A ring, and how many rows have ever been written to it. */
export const needCount = tableIn<i32>(Region.Engine, 1);
export const needs = tableIn<Marks>(Region.Engine, NeedLog.Rows);
export const needNames = tableIn<u8>(Region.Engine, NeedLog.Rows * NameBytes.Full);
export const sets = tableIn<RSet>(Region.Engine, Most.Sets);
export const members = tableIn<Member>(Region.Engine, Most.Members);
export const dependencies = tableIn<Dependency>(Region.Engine, Limit.Slots);
export const pasts = tableIn<Past>(Region.Engine, 1 << Most.HistoryBits);
export const dirtyInodes = tableIn<DirtyInode>(Region.Engine, 1 << Most.InodeBits);
export const tasks = tableIn<Task>(Region.Engine, Most.Tasks);
export const threads = tableIn<Kthread>(Region.Engine, Most.Threads);
export const threadStates = tableIn<ThreadState>(Region.Engine, Most.Threads);
export const threadNames = tableIn<u8>(Region.Engine, Most.Threads * NameBytes.Full);

export const flushSet = sets[FixedSet.Flush];
export const memorySet = sets[FixedSet.Memory];
export const reclaimSet = sets[FixedSet.Reclaim];
/** Stands for the flush set as the source of a dependency. */
export const flushers = tasks[0];

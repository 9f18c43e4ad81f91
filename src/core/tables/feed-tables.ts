/**
 * What a feed knows about CPUs, threads and dependencies. With eBPF, the kernel writes these tables
 * while the core reads them. The build makes the C header and the service's reader from this file.
 * Times are CLOCK_MONOTONIC.
 */
import { Region } from '../memory/regions';
import { addressOf, Bytes, rowIn, tableIn } from '../memory/table';
import {
  Activity,
  EventKind,
  Limit,
  Progress,
  RelationId,
  RunState,
  TargetKind,
} from './feed-terms';
import { DelayRecord, DelayTally, Party, Recorder } from './incident-rows';
import { Role, RecorderLimit } from './incident-terms';

/** What the engine asks of the feed, and the feed's counts. */
@unmanaged
export class Control {
  ownTgid!: i32;
  /** The engine wants learned dependencies, blocked tasks, reclaim and contention. */
  follow!: bool;
  /** The engine will soon read the lazy events, so they need not wake it. */
  ticking!: bool;
  /** The engine's next check on a wait is far off, so a new request sets `contentionAbove` back to 0. */
  checksAreSparse!: bool;
  kswapdAwake!: bool;
  /** Set by a feed that checks the `loweredPids` at least every 4 ms while a CPU is busy. */
  reportsWaits!: bool;
  /** Some CPU is `isTickless`. */
  hasTicklessCpus!: bool;
  /** The feed sets it with each InputWaits, and sends no other until the engine has cleared it. */
  inputReported!: bool;
  /** Contention is reported only for a waiter above this. The feed raises it with each report. */
  contentionAbove!: i32;
  /** The IRQ threads that are below a task that needs them. With any, disks count among `openWaits`. */
  watchDisks!: i32;
  /** The highest priority of any task. */
  topPriority!: i32;
  /** What the flush set gives its threads just now, or 0. */
  flushPriority!: i32;
  /** How many of `loweredPids` the feed is to check. It clears each one that it reports. */
  loweredCount!: i32;
  /** The daemon is at its CPU cap for tasks up to this priority, so they do not wake it. */
  wakeAbove!: i32;
  /** No CPU from this one on has had a task or input. */
  cpusSeen!: i32;
  /** The reactor's changes to kernel threads, less those that the eBPF feed's hook has seen. */
  ownCalls!: i32;
  /** The shortest delay that is an incident, for a task with no `thresholdUs` of its own. */
  thresholdUs!: i32;
  /** Events that the engine has not had, and entries that did not fit. */
  lost!: i64;
  /** Those of them for which the kernel skipped a BPF program, so that the tables missed them too. */
  skipped!: i64;
  /** With tracefs, when records were last lost. Any dependency may have been used in those. */
  lossUs!: i64;
  /** When the last of the short, soft high-resolution timers that drivers have set expires. */
  driverTimersEndUs!: i64;
  /** How often each table has had no room. */
  fullEntries!: i32;
  fullDependencies!: i32;
  fullInodes!: i32;
}

@unmanaged
export class CpuEntry {
  /**
   * The kernel thread or real-time task that runs here, or 0. Its entry says since when. The threads
   * that wait here are the runnable ones whose `runQueue` this is.
   */
  runner!: i32;
  /** The real-time task that ran here last. */
  lastTask!: i32;
  /** One before that, and rather one that is still runnable: a hog, perhaps, that has been preempted. */
  earlierTask!: i32;
  /** The input that is likeliest to be kept waiting here: a thread's pid, ~ an item's index, or 0. */
  lastInput!: i32;
  /** The `Input` bits of that one, and of all that it stands for. */
  inputKinds!: i32;
  /** The pid of ktimers, or of ksoftirqd on a kernel without that. */
  timerThread!: i32;
  /** Since when a soft high-resolution timer has been due, or 0. */
  timersDueUs!: i64;
  /** The softirqs that are pending for a device, as bits, and since when. Only the eBPF feed knows. */
  deviceSoftirqs!: u32;
  /** The same bit for the softirq that ran last, or 0. */
  lastSoftirq!: u32;
  deviceSoftirqsUs!: i64;
  /** The thread that raised the last softirq, or 0 if an interrupt did. */
  softirqRaiser!: i32;
  /** It is among the `nohz_full` CPUs. */
  isTickless!: bool;
}

/** A kernel thread or a real-time task. A free entry is all zeroes. */
@unmanaged
export class Entry {
  pid!: i32;
  /** 0 for a kernel thread. */
  tgid!: i32;
  /** A task's own priority. 0 for a kernel thread, and for a task that has stopped being real-time. */
  priority!: i32;
  /** EntryFlag bits. Only the engine writes them. */
  flags!: i32;
  state!: RunState;
  /** The dependency that closes when it finishes its job or, for a task, wakes up. */
  heldDependency!: i32;
  /** When its state began. Of a task's states, eBPF times only Blocked. */
  sinceUs!: i64;
  /** When it last woke up. */
  awakeUs!: i64;
  /** The dependency that it opened last. */
  lastDependency!: i32;
  /** Whom a kernel thread is working for, at which priority, and how many hops away. */
  donorSource!: i32;
  donorPriority!: i32;
  donorDepth!: u16;
  /** The CPU on which it runs, waits or last ran, plus one. 0 until the feed has seen which. */
  runQueue!: u16;
  /** The sixteen bytes of its name. */
  nameStart!: u64;
  nameEnd!: u64;

  get name(): Bytes {
    return changetype<Bytes>(addressOf(this) + offsetof<Entry>('nameStart'));
  }

  get isAwake(): bool {
    return this.state === RunState.Running || this.state === RunState.Runnable;
  }
}

@unmanaged
export class ThreadEntry extends Entry {
  /** Its time on a CPU, and runnable without one, before its present state. */
  ranUs!: i64;
  waitedUs!: i64;
  lastWaitUs!: i64;
  /** For a worker: its `ranUs` when it last rested, or ended an item that was worth its priority. */
  ownWorkRanUs!: i64;
  /** 0, or the `ranUs` at which a feed that `reportsWaits` reports it. So does other work than input. */
  reportAtUs!: i64;
  /** Only the engine writes it: the thread is not put on trial before this. */
  nextTrialUs!: i64;
  /** The work item that it runs. */
  work!: u64;
  /** For a device's IRQ thread: when it last ran, or a worker that has its item did. */
  deliveredUs!: i64;
  /** When it last woke the task that it has been seen to wake, and how often it has not since. */
  watchUs!: i64;
  watchTid!: i32;
  watchMisses!: i32;
  activity!: Activity;
  /** The kernel thread that woke it, or 0. */
  wokenBy!: i32;
  /** The setting that the engine believes it has. */
  setting!: i32;
  /** 0, or a `Foreign`. The engine clears this. */
  foreign!: i32;
  /** For a thread on the interrupt side: how often it has woken a task that is not real-time. */
  ordinaryWakes!: i32;
  /** The disk that it works for: an IRQ thread's own, or the last whose I/O it completed or submitted. */
  disk!: i32;
  /** TaskFlag bits. */
  kernelFlags!: i32;
  /** For a timer thread: it has more to run than the timer wheel, which holds no task's timer. */
  hrtimersDue!: bool;
  /** The `Input` bits of what it brings, or last brought. 0 counts as FromDevice. */
  inputKinds!: u8;
  /** For a boosted worker: the feed reports an item that is worth less than this, and clears it. */
  reportWorthBelow!: u8;
  /** For a worker that is held down to its item's worth: the same for its sleep, or a worthier item. */
  isCapped!: bool;
  /** Another CPU has woken it while it was awake. If it now seems to sleep, it may be runnable. */
  wokenEarly!: bool;
  /** For a worker: its present or last item is an AskedItem. */
  runsAskedItem!: bool;
  /** The last request that it has completed in this job was no task's, so neither is the work that follows from it. */
  endsOthersIo!: bool;
  /** Only the engine writes them: the task for which it has raised the thread or 0, and the thread's default. */
  raisedFor!: i32;
  defaultPriority!: i32;
}

@unmanaged
export class TaskEntry extends Entry {
  /** Its CPU time, as it last left a CPU. Only differences mean anything. */
  cpuNs!: i64;
  /** When it last showed that it spins on its input, or 0 once that is long ago. */
  spunUs!: i64;
  /** When its `emptyPolls` were last weighed, and its `awakeUs` before the present one. */
  countedUs!: i64;
  wokeBeforeUs!: i64;
  /** The last lock whose holder slept in the kernel while the task waited: a private futex's address. */
  lockAddress!: u64;
  /** When its descriptors were read, or 0. Then the first of them, as bits. */
  filesReadUs!: i64;
  openFiles!: i32;
  /** Those of them that are network sockets, while it has used none. */
  idleSockets!: u32;
  dirtyInodes!: i32;
  /** 1 while a change of its priority has an event that the engine has not read. Further ones need none. */
  isAnnounced!: i32;
  cachePages!: i32;
  lockHolder!: i32;
  /** Only the engine writes it: the shortest delay that is an incident, or 0 for the usual one. */
  thresholdUs!: i32;
  /** The low word of the address of the first socket or tty that it polled when it was last awake. */
  polled!: u32;
  /** The IRQ thread that seems to bring what it reads, and a bit for each that does not. */
  carrier!: i32;
  notCarriers!: u32;
  /** The low bits of the kernel's counts of its reads. */
  bytesRead!: u32;
  reads!: u16;
  /** How often it has asked one file for input in vain, since it woke. */
  emptyPolls!: u16;
  /** The low bits of its count of page faults, when it last left a CPU. */
  faults!: u16;
  carrierHits!: u8;
  /** It has gone to sleep after a poll in vain. And some thread has been seen to bring it input. */
  polls!: bool;
  hasHadInput!: bool;
  /** It read nothing when it was last awake. */
  wasDry!: bool;
  /** Its process has a character device open that can bring input. */
  holdsDevice!: bool;
  /** A `LockKind`. */
  lockKind!: u8;
  /** How often input has been reported behind it, since the engine last saw it as a hog. */
  vainReports!: u8;
  /** The `Input` bits of what can be its own, by what its process holds. Until that is known, any can. */
  wants!: u8;
  /** It has waited on or polled a network socket, or read a packet that came in through a device. */
  usesSocket!: bool;
  /** It has been seen to set a timer that expires in the timer thread. */
  setsTimers!: bool;
  /** The engine sets it with such a loan. The feed reports the end of the task's job, and clears it. */
  lendsToBulkWork!: bool;
}

/** One source's need of one target, however many requests it has open. */
@unmanaged
export class DependencyEntry {
  /** 0: free. 1: lingering. More: that many less one are open. */
  refs!: i32;
  /** A _handle_ is this and the slot, so one that outlives its dependency finds nothing. */
  generation!: i32;
  /** A task's id, or Pseudo.FlushSource. */
  source!: i32;
  kind!: TargetKind;
  target!: i32;
  relation!: RelationId;
  priority!: i32;
  /** For a chain, the kernel thread that passed the work on. */
  upstream!: i32;
  openedUs!: i64;
  touchedUs!: i64;
  uses!: i64;
  waitedUs!: i64;
  longestWaitUs!: i64;
  /** The longest of those waits that an item spent behind others of its workqueue. eBPF only. */
  longestBehindUs!: i64;
  /** The address of the latest work function. For a timer thread, the disk that has set the timer, or 0. */
  workFunction!: u64;
}

/** A work item that an interrupt has queued, itself or through its thread. */
@unmanaged
export class InputItem {
  /** The low word of its address. */
  work!: u32;
  progress!: Progress;
  pool!: i32;
  /** The IRQ thread, or 0. */
  origin!: i32;
  workFunction!: u64;
  queuedUs!: i64;
  /** `Input` bits. */
  kinds!: i32;
}

/** Any thread, ordinary or not, that has gone into an uninterruptible sleep. It may have woken since. */
@unmanaged
export class SleeperNote {
  pid!: i32;
  sinceUs!: i64;
}

/** The last work item that one thread has given to one pool. */
@unmanaged
export class RequestNote {
  queuer!: i32;
  pool!: i32;
  workFunction!: u64;
  queuedUs!: i64;
}

/**
 * A queued work item that is not the kernel's own housekeeping. A task or a device has asked for it,
 * itself or through other such items.
 */
@unmanaged
export class AskedItem {
  /** The low word of its address, or 0 once it has started. */
  work!: u32;
  pool!: i32;
}

/** The last of them in one pool. */
@unmanaged
export class PoolNote {
  work!: u32;
  pool!: i32;
  /** Since when the pool has had any. From here on, eBPF leaves 0 unless the pool's CPU has a runner. */
  sinceUs!: i64;
  workFunction!: u64;
  /** The IRQ thread whose input it is, or 0. */
  origin!: i32;
  /** The 24 bytes of its workqueue's name. Only the eBPF feed knows it. */
  queueStart!: u64;
  queueMiddle!: u64;
  queueEnd!: u64;
}

/** A soft high-resolution timer that a task has set. It may have been cancelled since. */
@unmanaged
export class AlarmNote {
  pid!: i32;
  cpu!: i32;
  /** On the timer's own clock. */
  expiresNs!: i64;
}

/** In a ring buffer. */
@unmanaged
export class FeedEvent {
  kind!: EventKind;
  id!: i32;
  timeUs!: i64;
  inode!: u64;
  device!: i32;
}

export const control = rowIn<Control>(Region.Feed);
/** For each bit of `Input`, the highest priority of any task that can want it. */
export const topListeners = tableIn<i32>(Region.Feed, Limit.InputKinds);
/** The IRQ threads that are below their default. */
export const loweredPids = tableIn<i32>(Region.Feed, Limit.LoweredSlots);
/**
 * Handles of the highest open dependencies, in no order, up to the first 0. One that has closed
 * stays until another takes its place. With only the highest, its closing would hide the rest.
 */
export const openWaits = tableIn<i32>(Region.Feed, Limit.WaitSlots);
/** The eBPF feed's own: the same for disks. One that stays open moves to `openWaits`. */
export const openIo = tableIn<i32>(Region.Feed, Limit.WaitSlots);
export const inputItems = tableIn<InputItem>(Region.Feed, Limit.ItemSlots);
export const sleeperNotes = tableIn<SleeperNote>(Region.Feed, Limit.NoteSlots);
export const requestNotes = tableIn<RequestNote>(Region.Feed, Limit.NoteSlots);
export const askedItems = tableIn<AskedItem>(Region.Feed, Limit.NoteSlots);
export const poolNotes = tableIn<PoolNote>(Region.Feed, Limit.PoolSlots);
export const alarmNotes = tableIn<AlarmNote>(Region.Feed, Limit.NoteSlots);
export const recorder = rowIn<Recorder>(Region.Feed);
export const delayTallies = tableIn<DelayTally>(Region.Feed, RecorderLimit.Tallies);
export const delayBuckets = tableIn<i32>(
  Region.Feed,
  RecorderLimit.Tallies * RecorderLimit.Buckets,
);
export const delayRecords = tableIn<DelayRecord>(
  Region.Feed,
  RecorderLimit.LatestRecords + RecorderLimit.Tallies,
);
export const parties = tableIn<Party>(
  Region.Feed,
  (RecorderLimit.LatestRecords + RecorderLimit.Tallies) * Role.Roles,
);
export const cpuEntries = tableIn<CpuEntry>(Region.Feed, Limit.Cpus);
/** Tasks too: a thread's entry is the larger. */
export const entries = tableIn<ThreadEntry>(Region.Feed, Limit.Slots);
export const dependencyEntries = tableIn<DependencyEntry>(Region.Feed, Limit.Slots);

/**
 * The layout of the tables, in 32-bit words. native-bindings/bpf/tables.h declares the same.
 * Times are CLOCK_MONOTONIC microseconds that wrap: compare them with `elapsedUs`.
 */

export const enum Limit {
  SlotBits = 13,
  Slots = 8192,
  /** A key lives in one of this many neighbouring slots. */
  Ways = 8,
  CpuSlots = 64,
  /** The longest chain of kernel threads that a dependency is followed through. */
  MaxDepth = 10,
  /** A learned dependency ends once it is this old and has been wrong this many times in a row. */
  WatchLifetimeUs = 10000000,
  WatchMisses = 8,
  LoweredSlots = 32,
  /** With a tick of 4 ms on top, a lowered thread's wait is still reported within the promised 5 ms. */
  LoweredReportUs = 400,
  ItemSlots = 16,
  /** The size of Control.OpenWaits and Control.OpenIo. */
  WaitSlots = 8,
  /** After this many reports of input behind a task that was no hog, it has to be awake for HogUs. */
  VainReportsMost = 8,
  HogUs = 1000,
  /** A task's page cache is reported each time it grows or shrinks by this much. */
  CacheStepPages = 256,
  /** The source of dependencies that serve the flush set as a whole, not one task. */
  FlushSource = -1,
  DeadlinePriority = 100,
  /** The size of each table of notes: Sleepers, Requests and Alarms. */
  NoteBits = 8,
  NoteSlots = 256,
  SleeperWays = 4,
  /** Stands for every thread that completes a disk's I/O. */
  DiskQueuer = -1,
}

export const enum Control {
  OwnTgid,
  /** The engine wants learned dependencies, blocked tasks, reclaim and contention. */
  Follow,
  /** The engine will look again soon, so lazy events need not wake it. */
  Ticking,
  /** Contention is reported only for a waiter above this. The feed raises it with each report. */
  ContentionAbove,
  /** The engine's next look is far off, so a new request sets ContentionAbove back to 0. */
  LooksAreSparse,
  /** Events that the engine has not had, and entries that did not fit. */
  Lost,
  KswapdAwake,
  /** Some IRQ thread is below a task that needs it, so disk dependencies count among OpenWaits. */
  WatchDisks,
  /** The highest priority of any task. */
  TopPriority,
  /** Set by a feed that looks at the `Lowered` threads at least every 4 ms while a CPU is busy. */
  ReportsWaits,
  /** How many of `Lowered` it is to look at. It clears the pid of each one that it reports. */
  LoweredCount,
  /** The daemon is at its CPU cap for tasks up to this priority, so they do not wake it. */
  WakeAbove,
  /** For each CPU, the real-time task that ran there last. */
  LastTask,
  /** The pids of the IRQ threads that are below their default. */
  Lowered = 76,
  /** The highest priority of any task that may hold a device open. */
  TopListener = 108,
  /** The feed sets it with each InputWaits, and sends no other until the engine has cleared it. */
  InputReported,
  /** The reactor's changes to kernel threads, less those that the eBPF feed's hook has seen. */
  OwnCalls,
  /** Those of `Lost` for which the kernel skipped the eBPF feed's program, so that the tables missed them too. */
  Skipped,
  /** For each CPU, the input that runs there last: a thread's pid, ~ an item's index, or 0. */
  LastInput,
  /** For each CPU, the pid of ktimers, or of ksoftirqd on a kernel without that. */
  TimerThread = 176,
  Items = 240,
  /** For each CPU, since when a soft high-resolution timer has been due there, or 0. */
  TimersDueUs = 368,
  Sleepers = 432,
  Requests = 944,
  Alarms = 2480,
  /** For each CPU, the task before `LastTask`: a hog, perhaps, that a polling task has just preempted. */
  EarlierTask = 3504,
  /**
   * Handles of the highest open dependencies, in no order, up to the first 0. One that has closed
   * stays until another takes its place. With only the highest, its closing would hide the rest.
   */
  OpenWaits = 3568,
  /** The eBPF feed's own: the same for disks. One that stays open moves to OpenWaits. */
  OpenIo = 3576,
  /** How often each table has had no room: `Thread`, `Dependency`, the dirty inodes, and the engine's tasks. */
  FullThreads = 3584,
  FullDependencies,
  FullInodes,
  FullTasks,
  /** The service's scans that the reactor has taken in. */
  ScansDone,
  /** The value of a Command.ResumeTracing, until the feed has seen it. */
  ResumeBelowCpu,
  Padding,
  Words = 3600,
}

/** Any thread, ordinary or not, that has gone into an uninterruptible sleep. It may have woken since. */
export const enum Sleeper {
  Pid,
  SinceUs,
  Words,
}

/** The last work item that one thread has given to one pool. */
export const enum RequestNote {
  Queuer,
  Pool,
  /** Two words. */
  Function,
  QueuedUs = 4,
  Words = 6,
}

/** A soft high-resolution timer that a task has set. It may have been cancelled since. */
export const enum AlarmNote {
  Pid,
  Cpu,
  /** Two words, on the timer's own clock. */
  ExpiresNs,
  Words = 4,
}

/** A work item that an interrupt has queued, itself or through its thread. */
export const enum Item {
  /** The low word of its address. */
  Work,
  Progress,
  Pool,
  /** The IRQ thread, or 0. */
  Origin,
  /** Two words. */
  Function,
  QueuedUs = 6,
  Words = 8,
}

export const enum Progress {
  Done,
  Queued,
  Started,
}

/** A kernel thread or a real-time task. A free entry is all zeroes. */
export const enum Thread {
  Pid,
  /** 0 for a kernel thread. */
  Tgid,
  /** A task's own priority; 0 after it stops being real-time. */
  Priority,
  /** ThreadFlag bits. Only the engine writes them. */
  Flags,
  State,
  SinceUs,
  /** When it last woke up. */
  AwakeUs,
  RanUs,
  /** Time spent runnable but not running. */
  WaitedUs,
  LastWaitUs,
  /** The dependency that closes when it finishes its job or, for a task, wakes up. */
  HeldDependency,
  /** The dependency that it opened last. */
  LastDependency,
  /** Whom a kernel thread is working for, and how many hops away. */
  DonorSource,
  DonorPriority,
  DonorDepth,
  Activity,
  /** For a task: its count of page faults, when it last left a CPU. */
  Faults = Activity,
  /** The kernel thread that woke it, or 0. */
  WokenBy,
  /** The task that it has been seen to wake. */
  WatchTid,
  WatchUs,
  WatchMisses,
  /** A task has other uses for those four. Its process holds nothing that a device's input could go to. */
  HoldsNoDevice = WokenBy,
  /** Its first descriptors, as bits, when that was found out. */
  OpenFiles,
  FilesReadUs,
  /** How often input has been reported behind it, since the engine last saw it as a hog. */
  VainReports,
  /** The packed policy and priority that the engine believes it has. */
  Setting,
  /** 0, or a `Foreign`. The engine clears this. */
  Foreign,
  DirtyInodes,
  /** For a timer thread: it has more to run than the timer wheel, which holds no task's timer. */
  HrtimersDue = DirtyInodes,
  CachePages,
  /** For a kernel thread: 0, or the RanUs at which a feed that `ReportsWaits` reports it. So does other work than input. */
  ReportAtUs = CachePages,
  /** The work item that it runs: two words. */
  Work,
  /** For a thread on the interrupt side: how often it has woken a task that is not real-time. */
  OrdinaryWakes = Work,
  /** The disk that it works for: an IRQ thread's own, or the last whose I/O it completed or submitted. */
  Disk = 26,
  KernelFlags,
  /** Sixteen bytes. */
  Name,
  Words = 32,
}

/** One source's need of one target, however many requests it has open. */
export const enum Dependency {
  /** 0: free. 1: lingering. More: that many less one are open. */
  Refs,
  Generation,
  /** A task's id, or Limit.FlushSource. */
  Source,
  Kind,
  Target,
  Relation,
  Priority,
  OpenedUs,
  TouchedUs,
  Uses,
  WaitedUs,
  LongestWaitUs,
  /** The address of the latest work function: two words. */
  WorkFunction,
  /** For a chain, the kernel thread that passed the work on. */
  Upstream = 14,
  Spare,
  Words,
}

export const enum RunState {
  /** Asleep, and not for the kernel's sake: nanosleep, a futex, a kernel thread with no work. */
  Idle,
  Running,
  Runnable,
  /** In an interruptible sleep such as read, poll or epoll. */
  Waiting,
  /** In an uninterruptible sleep. */
  Blocked,
  /** Waiting for a lock that passes priority on by itself. */
  Locked,
}

export const enum Activity {
  BetweenItems,
  Executing,
  Flushing,
}

export const enum ThreadFlag {
  /** A task that the configuration leaves out. */
  Ignored = 1,
  /** Waking it means handing it work. */
  TakesHandoffs = 2,
  /** Its waking a task means that the task waited for it. */
  Learnable = 4,
  /** An IRQ or softirq thread. */
  InterruptSide = 8,
  /** A worker with dependents: report when it flushes, or waits for a new worker. */
  ReportActivity = 16,
  /** The engine has seen this entry. Without the bit, the pid has been reused. */
  Known = 32,
  /** An IRQ thread on a line with several handlers, which stays masked until all of them have run. */
  SharesLine = 64,
  /** It is ksoftirqd, which an interrupt wakes as if in the name of the thread that it has interrupted. */
  RunsSoftirqs = 128,
}

/** What a feed knows of a change that someone else has made to a thread's setting. */
export const enum Foreign {
  /** It differed from the tables, as it also does in the middle of the engine's own change. */
  Suspected = 1,
  /** A call with SCHED_FLAG_KEEP_PARAMS, which changes no priority but can clear Packed.ResetOnFork. */
  Kept,
  /** Added to the setting that someone was seen to give it. */
  SetTo = 0x10000,
}

export const enum TargetKind {
  /** The target is the whole disk's dev_t. */
  ToDisk = 1,
  /** The target is `poolOf` a worker's name. */
  ToPool,
  /** The target is a pid. */
  ToThread,
  ToReclaim,
  /** The task is blocked, and nothing says on what. */
  ToUnknown,
}

/** Indexes into RELATIONS. */
export const enum DependencyRelation {
  ByIo,
  ByWork,
  ByDirty,
  ByMemory,
  ByReclaim,
  ByHandoff,
  ByChain,
  ByLearned,
  ByBlocked,
  ByInput,
}

/** An event says where the tables have changed. They hold the truth, so a lost one heals. */
export const enum EventKind {
  /** The id is the dependency's slot. */
  DependencyOpened = 1,
  /** A task appeared, went, or changed its priority or name. */
  TaskChanged,
  /** A kernel thread appeared, went, or changed its name, setting or activity, or waits while lowered. */
  ThreadChanged,
  InodeDirtied,
  InodeCleaned,
  CacheChanged,
  /** The thread has completed I/O of `device`. */
  DiskCompleter,
  /** The task got the CPU while a higher one has a dependency open. */
  Contention,
  /** The task has held its CPU for a while. Without this event, the next tick notices. */
  Hog,
  /** The task has a CPU on which input waits, and a higher task may want that. */
  InputWaits,
}

/** The limits and the values of the feed's tables. The build gives the BPF programs the same names. */

export const enum Limit {
  SlotBits = 13,
  Slots = 8192,
  /** A key lives in one of this many neighbouring slots. */
  Ways = 8,
  /** The start refuses a machine with more. */
  Cpus = 1024,
  /** In a full table, a kernel thread or the flush set counts as this, and so takes any task's place. */
  AboveTasks = 101,
  /** The longest chain of kernel threads that a dependency is followed through. */
  MaxDepth = 10,
  LoweredSlots = 32,
  ItemBits = 4,
  ItemSlots = 16,
  /** The size of `openWaits` and `openIo`. */
  WaitSlots = 8,
  /** A task's page cache is reported each time it grows or shrinks by this much. */
  CacheStepPages = 256,
  /** The size of each table of notes. */
  NoteBits = 8,
  NoteSlots = 256,
  SleeperWays = 4,
  /** A pool's note is at its number, modulo this. */
  PoolSlots = 1024,
  /** The bits of `Input` that a task can listen to. */
  InputKinds = 4,
}

/** In place of a pid. */
export const enum Pseudo {
  /** The source of dependencies that serve the flush set as a whole, not one task. */
  FlushSource = -1,
  /** Every thread that completes a disk's I/O. */
  DiskQueuer = -1,
  /** A thread is raised, but for no one task: by a rule's `idle`, for relief, or for the reactor. */
  NoBeneficiary = -1,
}

export const enum RunState {
  /** Not for the kernel's sake: nanosleep, a futex, a kernel thread with no work. */
  Asleep,
  Running,
  Runnable,
  /** In an interruptible sleep such as read, poll or epoll. */
  Waiting,
  /** In an uninterruptible sleep. */
  Blocked,
  /** Waiting for a lock that passes priority on by itself. */
  OnRtMutex,
}

export const enum Activity {
  BetweenItems,
  Executing,
  Flushing,
}

export const enum EntryFlag {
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

/** The kinds of input, as far as they tell which tasks can want it. Only the eBPF feed knows them. */
export const enum Input {
  /** From a NIC. */
  FromNic = 1,
  /** From any other device, or from a driver's timer. */
  FromDevice = 2,
  /** The expiry of a high-resolution timer that a process, or a socket, has set. */
  FromTimer = 4,
  AnyInput = 7,
  /** Of a task: it has an unused socket, or polls and has had nothing yet. Of a thread's input: a trial is due. */
  OnTrial = 8,
  /** The feed has read what the task's process holds. */
  WantsKnown = 16,
}

export const enum LockKind {
  NoLock,
  KernelLock,
  PrivateFutex,
  /** Between processes. */
  SharedFutex,
  /** A bit beside those: if the task is Blocked, it is really the holder that is. */
  LockAwaited,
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

export const enum Progress {
  Done,
  Queued,
  Started,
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

/** Why a task is in a thread's R. Each is a place in RELATIONS. */
export const enum RelationId {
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
  /** The task has a CPU on which input waits, and a higher task may want that. With eBPF, `device` is as `lastInput`. */
  InputWaits,
  /** A task that has lent its priority to bulk work has gone to sleep, and not for the kernel. */
  LoanEnded,
}

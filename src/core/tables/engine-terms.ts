/** The limits and the values of the engine's tables. */

export const enum Most {
  Threads = 4096,
  Tasks = 8192,
  Members = 8192,
  MembersOfTask = 256,
  /** One for each thread, and two pools for each CPU. */
  Sets = 6144,
  /** Workers that wait for kthreadd at the same time. */
  Managers = 8,
  /** A sleeper has a bit for each. */
  Stalls = 32,
  Spinners = 64,
  MutedPids = 32,
  HistoryBits = 12,
  InodeBits = 10,
}

/** In the work queue. Between these, a rank is the priority of the task that the work is for. */
export const enum Rank {
  None = -1,
  /** Releases too. */
  Bookkeeping = 0,
  HighestTask = 99,
  /** What keeps the machine from harm. It is never shed. */
  Top,
}

/** What a row in the work queue is. */
export const enum RowKind {
  Dependency,
  Set,
  Task,
  Thread,
  /** Stands for a walk over the threads. */
  Walk,
}

/** The first rows of the table of sets. */
export const enum FixedSet {
  Flush,
  Memory,
  Reclaim,
}

export const enum ErrorKind {
  Scheduler,
  StateFile,
  Feed,
  LogDropped,
  Count,
}

/** The work that a stalled thread has in hand. The others are places in WORK_IN_HAND. */
export const enum InHandId {
  None = -1,
  Interrupt = 0,
  Softirq,
  Work,
}

/** Those from `On` on get slices. */
export const enum ReliefId {
  Off,
  Barred,
  On,
  NoHigher,
}

export const enum Reaction {
  /** With the one for the rest. */
  Buckets = 12,
}

/** The upper bounds of the histogram from event to applied priority, but for the last. */
export function reactionBoundUs(bucket: i32): i32 {
  if (bucket < 3) return 10 * (bucket + 1);
  if (bucket < 6) return 25 * (bucket - 1);
  if (bucket < 9) return bucket === 6 ? 200 : 500 * (bucket - 6);
  return bucket === 9 ? 5000 : 25_000;
}

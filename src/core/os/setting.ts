/** A policy and a priority in one integer: `policy << 8 | priority`, and Packed.ResetOnFork. Nice is never changed. */
export type Setting = i32;

export const enum Packed {
  Gone = -1,
  Normal = 0,
  Fifo = 0x100,
  RoundRobin = 0x200,
  Idle = 0x500,
  Deadline = 0x600,
  PriorityMask = 0xff,
  PolicyMask = 0x7f00,
  /**
   * SCHED_RESET_ON_FORK. Every boost has it, or a helper that a worker starts would keep the boost
   * for life. A call from anyone else clears it, so it also marks a setting as ours.
   */
  ResetOnFork = 0x8000,
}

/** In the policy that sched_setscheduler takes. */
export const SCHED_RESET_ON_FORK: i32 = 0x40000000;

/** `struct sched_attr`, in words. */
export const enum SchedAttr {
  Policy = 1,
  /** SCHED_FLAG_RESET_ON_FORK is the lowest bit. */
  Flags,
  Priority = 5,
  Words = 12,
}

export const HIGHEST_PRIORITY: i32 = 99;
/** One above any other, since SCHED_DEADLINE runs first. */
export const DEADLINE_PRIORITY: i32 = 100;

export function priorityIn(setting: Setting): i32 {
  return setting & Packed.PriorityMask;
}

export function taskPriorityOf(setting: Setting): i32 {
  const isDeadline = (setting & Packed.PolicyMask) === Packed.Deadline;
  return isDeadline ? DEADLINE_PRIORITY : priorityIn(setting);
}

/**
 * Whether a thread that was `given` a setting still has it. The same value without the mark is its
 * own only if it can be a new thread that has just made itself real-time, which no worker does.
 */
export function stillHas(actual: Setting, given: Setting, original: Setting, isWorker: bool): bool {
  const mayBeOwn = !isWorker && priorityIn(original) === 0;
  return actual === given || ((actual | Packed.ResetOnFork) === given && !mayBeOwn);
}

/** As ioprio_set takes it: a class, and a level from 0 to 7. */
export const enum IoPriority {
  None = 0,
  ClassShift = 13,
  BestEffort = 2 << ClassShift,
  Idle = 3 << ClassShift,
}

/** What the kernel gives a thread that has no I/O priority of its own, and is not real-time. */
export function ioPriorityFrom(setting: Setting, nice: i32): i32 {
  const isIdle = (setting & Packed.PolicyMask) === Packed.Idle;
  return (isIdle ? IoPriority.Idle : IoPriority.BestEffort) | ((nice + 20) / 5);
}

import type { SchedPolicy, SchedSetting } from '../protocol/names';

/** A policy and a priority in one integer: `policy << 8 | priority`, and Packed.ResetOnFork. Nice is never changed. */
export type Setting = number;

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

/** One above any other, since SCHED_DEADLINE runs first. */
const DEADLINE_PRIORITY = 100;

export function taskPriorityOf(setting: Setting): number {
  const isDeadline = (setting & Packed.PolicyMask) === Packed.Deadline;
  return isDeadline ? DEADLINE_PRIORITY : setting & Packed.PriorityMask;
}

/**
 * Whether a thread that was `given` a setting still has it. The same value without the mark is its
 * own only if it can be a new thread that has just made itself real-time, which no worker does.
 */
export function stillHas(
  actual: Setting,
  given: Setting,
  original: Setting,
  isWorker: boolean,
): boolean {
  const mayBeOwn = !isWorker && (original & Packed.PriorityMask) === 0;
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
export function ioPriorityFrom(setting: Setting, nice: number): number {
  const isIdle = (setting & Packed.PolicyMask) === Packed.Idle;
  return (isIdle ? IoPriority.Idle : IoPriority.BestEffort) | ((nice + 20) / 5);
}

const POLICY_NAMES: Record<number, SchedPolicy> = {
  1: 'fifo',
  2: 'rr',
  3: 'batch',
  5: 'idle',
  6: 'deadline',
};

export function unpack(setting: Setting, nice: number): SchedSetting {
  return {
    policy: POLICY_NAMES[(setting & Packed.PolicyMask) >> 8] ?? 'other',
    priority: setting & Packed.PriorityMask,
    nice,
  };
}

/** Whether a task in an uninterruptible sleep waits for a thread that starves. No event says so. */
import { Timing } from './timing';

/** What a sleeper waits for, by the kernel function in which it sleeps. */
export const enum Wait {
  /** The service has yet to say. */
  Pending,
  /** It cannot, or has not in time. */
  Unknown,
  Work,
  GracePeriod,
  /** One that work items drive: SRCU's, or an expedited one. */
  WorkedGracePeriod,
  NewThread,
  Io,
  /** A time-out of the kernel's tick. */
  Timer,
  /** Mostly a lock. */
  Other,
  /** Another process: a vfork child, or whoever froze a file system. */
  Unrelated,
}

/** Bits: what a starved thread has in hand. */
export const enum Duty {
  /** An item that this very sleeper has queued. */
  OwnItem = 1,
  /** Anyone's items. And the same while no worker that gets a CPU has any. */
  Items = 2,
  OnlyItems = 4,
  /** It dispatches or completes block I/O. */
  Disk = 8,
  /** It is of a kind that I/O can pass through. */
  MaybeDisk = 16,
  NewThread = 32,
  Rcu = 64,
  /** Its CPU's timers. And the same while no RCU thread starves, so that a grace period needs nothing else. */
  Timers = 128,
  RcuTimers = 256,
  /** It was preempted, and may hold a lock or be inside an RCU read-side section. */
  Unfinished = 512,
  Any = 1023,
}

const GRACE = Duty.Rcu | Duty.RcuTimers;
const STUCK = Duty.Disk | Duty.NewThread;

/** For each Wait, the duties that it surely waits for, those once it is overdue, and those in doubt. */
const DUTIES = Int32Array.from(
  (
    [
      /* Pending */ [Duty.OwnItem, STUCK, 0],
      /* Unknown */ [Duty.OwnItem, STUCK, Duty.Any],
      /* Work */ [Duty.OwnItem, Duty.OnlyItems | Duty.NewThread, Duty.Items],
      /* GracePeriod */ [0, GRACE, Duty.Unfinished],
      /* WorkedGracePeriod */ [Duty.OwnItem, GRACE | Duty.Items, Duty.Unfinished],
      /* NewThread */ [Duty.NewThread, 0, 0],
      /* Io */ [Duty.Disk, Duty.OwnItem, Duty.MaybeDisk],
      /* Timer */ [0, 0, Duty.Timers],
      /* Other */ [Duty.OwnItem, STUCK, Duty.Unfinished],
      /* Unrelated */ [0, 0, 0],
    ] as number[][]
  ).flat(),
);

/**
 * How long the sleep must have lasted before it counts as a wait for that thread. One system call can
 * wait many times over, so a task that has just come out of a stall is believed sooner.
 */
export function patienceUs(wait: Wait, duties: number, wasStalled: boolean): number {
  const row = wait * 3;
  if (duties & DUTIES[row]) return 0;
  if (duties & DUTIES[row + 1]) return wasStalled ? 0 : Timing.OverdueUs;
  return duties & DUTIES[row + 2] ? Timing.StallUs : Timing.NeverUs;
}

/**
 * Kernel threads sleep too, often for nobody's sake. Their waits count only while a task may be
 * waiting for them in turn: for their item, a lock that they hold, or the I/O that they pass on.
 */
export function mayWaitThrough(ofTask: Wait, ofThread: Wait): boolean {
  if (ofTask === Wait.Io) return ofThread === Wait.Io || ofThread === Wait.NewThread;
  return ofTask === Wait.Work || ofTask === Wait.Other || ofTask === Wait.Unknown;
}

/** Whether a task in an uninterruptible sleep waits for a thread that starves. No event says so. */
import { NEVER_US } from '../times';
import { OVERDUE_US, STALL_US } from './stall-times';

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
export const enum Holds {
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

const GRACE = Holds.Rcu | Holds.RcuTimers;
const STUCK = Holds.Disk | Holds.NewThread;

/** What such a sleep surely waits for, what it does once it is overdue, and what is in doubt. */
function patienceBy(holds: i32, surely: i32, onceOverdue: i32, inDoubt: i32): i64 {
  if (holds & surely) return 0;
  if (holds & onceOverdue) return OVERDUE_US;
  return holds & inDoubt ? STALL_US : NEVER_US;
}

function firstPatienceUs(wait: Wait, holds: i32): i64 {
  switch (wait) {
    case Wait.Pending:
      return patienceBy(holds, Holds.OwnItem, STUCK, 0);
    case Wait.Unknown:
      return patienceBy(holds, Holds.OwnItem, STUCK, Holds.Any);
    case Wait.Work:
      return patienceBy(holds, Holds.OwnItem, Holds.OnlyItems | Holds.NewThread, Holds.Items);
    case Wait.GracePeriod:
      return patienceBy(holds, 0, GRACE, Holds.Unfinished);
    case Wait.WorkedGracePeriod:
      return patienceBy(holds, Holds.OwnItem, GRACE | Holds.Items, Holds.Unfinished);
    case Wait.NewThread:
      return patienceBy(holds, Holds.NewThread, 0, 0);
    case Wait.Io:
      return patienceBy(holds, Holds.Disk, Holds.OwnItem, Holds.MaybeDisk);
    case Wait.Timer:
      return patienceBy(holds, 0, 0, Holds.Timers);
    case Wait.Other:
      return patienceBy(holds, Holds.OwnItem, STUCK, Holds.Unfinished);
    default:
      return NEVER_US;
  }
}

/**
 * How long the sleep must have lasted before it counts as a wait for that thread. One system call can
 * wait many times over, so a task that has just come out of a stall is believed sooner.
 */
export function patienceUs(wait: Wait, holds: i32, wasStalled: bool): i64 {
  const firstUs = firstPatienceUs(wait, holds);
  return wasStalled && firstUs === OVERDUE_US ? 0 : firstUs;
}

/**
 * Kernel threads sleep too, often for nobody's sake. Their waits count only while a task may be
 * waiting for them in turn: for their item, a lock that they hold, or the I/O that they pass on.
 */
export function mayWaitThrough(ofTask: Wait, ofThread: Wait): bool {
  if (ofTask === Wait.Io) return ofThread === Wait.Io || ofThread === Wait.NewThread;
  return ofTask === Wait.Work || ofTask === Wait.Other || ofTask === Wait.Unknown;
}

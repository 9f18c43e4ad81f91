/** A stall: a kernel thread that has starved for a second while some task waits for it, or with work in hand. Names are raw. */

/** What a task waits for. */
export const WAIT_KINDS = [
  'work', // a work item
  'grace-period', // an RCU grace period, or the callbacks that follow one
  'new-thread', // a thread that kthreadd is to make
  'io', // block I/O
  'timer', // the end of a sleep, or another timer
  'unknown', // kprio could not find out, so it is only likely that the task waits for this thread
] as const;
export type WaitKind = (typeof WAIT_KINDS)[number];

/** What relief does about a stall. */
export const RELIEF_STATES = [
  'off', // `relief.enabled` is false
  'barred', // `relief.cpus`, `leave_alone_cpus`, `classes`, `ceiling` or a rule forbids it
  'on', // the thread gets slices, or would but for `--dry-run`
  'no-higher', // no priority is above the task in front, so the thread runs only if that task yields
] as const;
export type ReliefState = (typeof RELIEF_STATES)[number];

/** What a starved thread has to deal with, whoever wants it. */
export const WORK_IN_HAND = [
  'interrupt', // a device's interrupt
  'softirq', // packets, completions of I/O, or a driver's tasklet
  'work', // a work item that a task or a device has asked for
] as const;

export interface WorkInHand {
  kind: (typeof WORK_IN_HAND)[number];
  /** A network interface, a disk, or else the name of an interrupt's handler. */
  device: string | null;
  /** The function and the workqueue of the pool's last such item. */
  work: string | null;
  workqueue: string | null;
}

export interface AnyTask {
  tid: number;
  tgid: number;
  name: string;
  /** 0 for an ordinary task, and 100 for SCHED_DEADLINE. */
  priority: number;
}

export interface Waiter extends AnyTask {
  waitsFor: WaitKind;
  /** The function of the work item, if it is known. */
  work: string | null;
  /** The blocked kernel thread that it seems to wait for, which in turn waits for the starved one. */
  through: { pid: number; name: string } | null;
  waitedUs: number;
}

export interface Stall {
  thread: { pid: number; name: string };
  cpu: number;
  /** The real-time task that holds the CPU. */
  behind: AnyTask;
  /** How long tasks, or its work, have been waiting for the starved thread. */
  stalledUs: number;
  relief: ReliefState;
  /** Absent if it has none but the kernel's own housekeeping, or timers. */
  inHand?: WorkInHand;
  /** The longest wait first. With none and no `inHand`, a timer is due whose owner is not known. */
  waiters: Waiter[];
}

export interface StallCounters {
  /** Now. The second is 0 if there is none. */
  threads: number;
  longestUs: number;
  /** Since the start. */
  total: number;
  reliefCpuUs: number;
}

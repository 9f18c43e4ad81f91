/** A stall: a kernel thread that has starved for a second while some task waits for it. Names are raw. */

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
  /** How long tasks have been waiting for the starved thread. */
  stalledUs: number;
  relief: ReliefState;
  /** The longest wait first. Empty only if a timer is due whose owner is not known. */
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

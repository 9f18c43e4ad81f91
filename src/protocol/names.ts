/** The names that users rely on. The core knows each by its place in the list: see core/policy/terms.ts. */

export const POLICIES = ['adaptive', 'weighted', 'max'] as const;
export type PolicyName = (typeof POLICIES)[number];

/**
 * The paper's five classes, and `kthread` for any other kernel thread that a task turns out to
 * need (jbd2, dmcrypt_write, a kthread_worker). `softirq` includes ktimers and the NAPI threads.
 */
export const THREAD_CLASSES = ['irq', 'softirq', 'flush', 'kswapd', 'worker', 'kthread'] as const;
export type ThreadClass = (typeof THREAD_CLASSES)[number];
export const className = (id: number): ThreadClass => THREAD_CLASSES[id];

/** Why a task is in a thread's R. */
export const RELATIONS = [
  'io', // it has block I/O in flight on the thread's device
  'work', // it queued a work item
  'dirty', // it dirtied an inode
  'memory', // it has pages on the LRU lists
  'reclaim', // it is allocating while memory is short
  'handoff', // it woke the thread to do something for it
  'chain', // another kernel thread passed its work on
  'learned', // the thread or work item has woken it, or brought what it read
  'blocked', // it waits in the kernel while the thread starves
  'input', // it holds a device or timer whose input the thread brings
] as const;
export type Relation = (typeof RELATIONS)[number];

/** What overrode the plain equation. */
export const GUARDS = [
  'lift', // the equation's result would not get it a CPU, so it is at max(R)
  'default-floor', // held at its default for a task above that default
  'reclaim', // kswapd, without the rt_page_ratio factor
  'background', // a background thread: boosted only past the task that starves it
  'budget', // its CPU budget is spent
  'outranked', // it starves even with its boost, so it keeps its share of normal-class time
  'rescuer', // a rescuer at work takes turns with the threads that make a new worker
  'shared-line', // its IRQ line is not known to serve one disk alone, so it is not lowered
  'starved', // it was kept waiting below its default, so it has that default back
  'rule', // a floor, cap or idle priority from the configuration
  'input', // an interrupt woke it, and it is just above the hog that kept it waiting
  'relief', // a task waits for it, and it has a slice above the task that starves it
  'other-work', // a worker that is busy with someone else's item has no more than that item is worth
  'spin', // a task spins on the input that it brings, so it is one above that task
] as const;
export type Guard = (typeof GUARDS)[number];
export const guardName = (id: number): Guard | null => GUARDS[id] ?? null;

export const SCHED_POLICIES = ['other', 'fifo', 'rr', 'batch', 'idle', 'deadline'] as const;
export type SchedPolicy = (typeof SCHED_POLICIES)[number];

/** How the kernel schedules a thread. `priority` is 0 outside the real-time classes. */
export interface SchedSetting {
  policy: SchedPolicy;
  priority: number;
  nice: number;
}

/** By ErrorKind. */
export const ERROR_KINDS = ['scheduler', 'state_file', 'feed', 'log_dropped'] as const;

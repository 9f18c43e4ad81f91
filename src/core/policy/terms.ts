/** The core has no names. Each `Id` is a place in a list of src/protocol/names.ts. */

export const enum PolicyId {
  Adaptive,
  Weighted,
  Max,
}

export const enum ClassId {
  Irq,
  Softirq,
  Flush,
  Kswapd,
  Worker,
  Kthread,
  Count,
}

/** What has overridden the plain equation. */
export const enum GuardId {
  None = -1,
  Lift = 0,
  DefaultFloor,
  Reclaim,
  Background,
  Budget,
  Outranked,
  Rescuer,
  SharedLine,
  Starved,
  Rule,
  Input,
  Relief,
  OtherWork,
  Spin,
  Count,
}

/** What an R belongs to. Those from `Flush` on are for background work. */
export const enum Scope {
  Thread,
  Pool,
  /** The paper's set for the flushers: one entry for each dirty inode. */
  Flush,
  /** The paper's set for kswapd: every real-time task. */
  Memory,
  /** The tasks that are allocating while kswapd has work to do. */
  Reclaim,
}

/** Of a kernel thread. docs/architecture.md lists these. */
export const enum State {
  /** It has its base priority, or a rule's `idle` in its place. */
  Base,
  /** Below its base, since it completes the I/O of lower tasks alone. */
  Lowered,
  /** A change is called for, but has done harm lately, so it has its base. Its guard says which harm. */
  Barred,
  /** Above its base, at what the equation gives. This state and those after it are boosts. */
  Inherited,
  /** A hog is above what the equation gives, or it starved while a task in R waited, so it is at max(R), or above a spinner in R. */
  Lifted,
  /** Some task waits for it, so it is above the task that starves it, for one slice. */
  Relieved,
  /** It is just above a hog that kept it from delivering input, which a higher task may want. */
  Delivering,
  /** It is just above a hog for a moment, to show whether it serves a higher task. */
  OnTrial,
  /** It starved while a task was blocked for no known reason, and has that task's priority. */
  Assisting,
}

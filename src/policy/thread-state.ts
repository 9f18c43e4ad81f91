import { GuardId } from './terms';

/** docs/architecture.md draws these. */
export const enum State {
  /** It has its base priority, or a rule's `idle` in its place. */
  Base,
  /** Below its base, since it completes the I/O of lower tasks alone. */
  Lowered,
  /** It stalled while lowered, so it has its base back for a while. */
  Restored,
  /** Its CPU budget is spent, so it has its base until the period ends. */
  Throttled,
  /** It starves even with its boost, so it has its base, and the normal class's share of time. */
  Outranked,
  /** A rescuer that is without its boost for a turn. */
  Yielding,
  /** Above its base, at what the equation gives. This state and those after it are boosts. */
  Inherited,
  /** A hog is above what the equation gives, or it starved while a task in R waited, so it is at max(R). */
  Lifted,
  /** Some task waits for it, so it is above the task that starves it, for one slice. */
  Relieved,
  /** It is just above a hog that kept it from delivering input, which a higher task may want. */
  Delivering,
  /** It starved while a task was blocked for no known reason, and has that task's priority. */
  Assisting,
  /** It has a waiting task's priority for a moment, to show whether it brings that task's input. */
  OnTrial,
}

/** All that the policy remembers of one thread. Its times are spans, so no clock can wrap. */
export class ThreadState {
  state = State.Base;
  /** The real-time priority to apply, or 0 for the thread's base setting. */
  priority = 0;
  guard = GuardId.None;
  /** How soon the next step is due, if nothing happens first. */
  lookUs = 0;

  /** How long it has been in this state and, for a boost, at this priority. */
  inStateUs = 0;
  /** The priority that a task has lent it, from Delivering on. */
  lent = 0;
  /** How long it may not be lowered, not be boosted, and not be put on trial. */
  noLoweringUs = 0;
  noBoostUs = 0;
  noTrialUs = 0;
  /** The CPU time that it has used while Delivering, less what it has earned, and its bar from that. */
  inputDebtUs = 0;
  noInputUs = 0;
  /** The time into its budget's period, and the CPU time that it has used in that while boosted. */
  periodUs = 0;
  usedUs = 0;
  /** A boost up to this priority has proved futile, beside this many lasting hogs. */
  outrankedAt = 0;
  outrankedBy = 0;
  outrankedForUs = 0;
}

import { GuardId, State } from './terms';

/** All that the policy remembers of one thread. Its times are spans, so it needs no clock. */
@unmanaged
export class ThreadState {
  state!: State;
  /** The real-time priority to apply, or 0 for the thread's base setting. */
  priority!: i32;
  guard!: GuardId;
  /** The priority that a task has lent it, from Delivering on. */
  lent!: i32;
  /** How soon the next step is due, if nothing happens first. */
  nextStepUs!: i64;
  /** How long it has been in this state and, for a boost, at this priority. */
  inStateUs!: i64;
  /** How long it may not be lowered, and not be boosted. */
  noLoweringUs!: i64;
  noBoostUs!: i64;
  /** The CPU time that it has used while Delivering, less what it has earned, and its bar from that. */
  inputDebtUs!: i64;
  noInputUs!: i64;
  /** The time into its budget's period, and the CPU time that it has used in that while boosted. */
  periodUs!: i64;
  usedUs!: i64;
  /** The highest boost that it has had in its present wait for a CPU, and for how long it has waited since. */
  attemptAt!: i32;
  attemptUs!: i64;
  /** A boost up to this priority has proved futile, and is barred for this long if no hog is the cause. */
  outrankedAt!: i32;
  outrankedForUs!: i64;
  /** A worker gets no more than its item is worth: see bulk/other-work.ts. */
  isCapped!: bool;
  /** That item keeps a higher task's waiting, and needs this priority to get past the hog. */
  frontPriority!: i32;

  get isBoosted(): bool {
    return this.state >= State.Inherited;
  }
}

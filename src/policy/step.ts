/** The state machine of one kernel thread. It reads no clock and no table, and allocates nothing. */
import { budgetLeftUs, chargeBudget, hasBudget, isBudgetSpent, periodLeftUs } from './budget';
import { chargeInput, deliveringLookUs, priorityToDeliver } from './input';
import type { Observation } from './observation';
import { priorityToRelieve, sliceLeftUs } from './relief';
import { GuardId, PolicyId } from './terms';
import { State, type ThreadState } from './thread-state';
import { Timing } from './timing';

/** Turns `thread` into its next state. The same arguments always give the same result. */
export function step(thread: ThreadState, seen: Observation, elapsedUs: number): void {
  age(thread, seen, elapsedUs);
  learnFromHarm(thread, seen);

  const reason = reasonToBoost(thread, seen);
  const wish = priorityFor(reason, thread, seen);
  const wanted = wish === 0 ? 0 : withinRules(wish, seen);
  const usual = stateFor(reason, wanted, thread, seen);
  // A slice is bounded by itself, so the bars to a boost do not hold for it.
  const toRelieve = priorityToRelieve(thread, seen);
  const isRelieved = toRelieve > (usual >= State.Inherited ? wanted : baseOf(seen));
  const state = isRelieved ? State.Relieved : usual;

  const isChanged = state === State.Lowered || state >= State.Inherited;
  const priority = isRelieved ? toRelieve : isChanged ? wanted : idleOf(seen);
  if (state !== thread.state || (state >= State.Inherited && priority !== thread.priority))
    thread.inStateUs = 0;
  if (state < State.Delivering) thread.lent = 0;
  thread.state = state;
  thread.priority = priority;
  thread.guard = guardOf(state, reason, wish, wanted, seen);
  thread.lookUs = Math.max(1, nextLookUs(thread, seen));
}

/** A FIFO thread at the reactor's own priority could keep it out for good. A round-robin one cannot. */
export function takesTurns(thread: ThreadState, seen: Observation): boolean {
  return thread.state >= State.Inherited && thread.priority >= seen.reactorPriority;
}

/** The priority that stands in for the base, or 0. */
export function idleOf(seen: Observation): number {
  if (!seen.isTouchable) return 0;
  if (seen.carriesWakeUps) return seen.reactorPriority;
  // A new IRQ thread has yet to give itself its priority, which our change could overwrite unseen.
  return seen.isNewborn ? 0 : seen.idle;
}

export function baseOf(seen: Observation): number {
  return idleOf(seen) || seen.base;
}

export function age(thread: ThreadState, seen: Observation, elapsedUs: number): void {
  thread.inStateUs = Math.min(thread.inStateUs + elapsedUs, Timing.NeverUs);
  thread.noLoweringUs = Math.max(thread.noLoweringUs - elapsedUs, 0);
  thread.noBoostUs = Math.max(thread.noBoostUs - elapsedUs, 0);
  thread.noTrialUs = Math.max(thread.noTrialUs - elapsedUs, 0);
  thread.outrankedForUs = Math.max(thread.outrankedForUs - elapsedUs, 0);
  chargeBudget(thread, seen, elapsedUs);
  chargeInput(thread, seen, elapsedUs);
}

/** A thread also works for tasks that are in no R. A change that stalls them is barred for a while. */
export function learnFromHarm(thread: ThreadState, seen: Observation): void {
  if (thread.outrankedAt > 0 && !isStillOutranked(thread, seen)) thread.outrankedAt = 0;
  thread.outrankedBy = seen.lastingHogs;

  if (thread.state === State.Lowered) {
    if (loweredWaitUs(thread, seen) >= loweredLimitUs(seen))
      thread.noLoweringUs = Timing.RestoredUs;
  } else if (thread.state >= State.Inherited && thread.state !== State.Relieved) {
    if (isBoostFutile(thread, seen)) {
      thread.outrankedAt = thread.priority;
      thread.outrankedForUs = Timing.OutrankedHoldUs;
    }
    // The rescuer for writeback spins until its pool has a new worker, and would keep the CPU from
    // the threads that make one. It cannot simply go down, since it may hold the very item.
    if (seen.isRescuer && seen.isAwake && thread.inStateUs >= Timing.RescuerTurnUs)
      thread.noBoostUs = Timing.RescuerTurnUs;
  }
}

/** Throttling keeps 5% of a CPU for normal threads, and a FIFO thread below a hog gets none of it. */
export function isBoostFutile(thread: ThreadState, seen: Observation): boolean {
  if (!seen.isStarved || baseOf(seen) > 0) return false;
  const limitUs = seen.lastingHog >= thread.priority ? Timing.OutrankedByHogUs : Timing.OutrankedUs;
  return Math.min(seen.waitedUs, thread.inStateUs) >= limitUs;
}

export function isStillOutranked(thread: ThreadState, seen: Observation): boolean {
  if (seen.lastingHogs < thread.outrankedBy) return false;
  if (seen.lastingHog >= thread.outrankedAt) return true;
  // Many small tasks can fill a CPU too. Only a lower task's getting one says that they have stopped.
  if (seen.runner > 0 && seen.runner < thread.outrankedAt) return false;
  return seen.waitedUs >= Timing.OutrankedUs && thread.outrankedForUs > 0;
}

export function loweredWaitUs(thread: ThreadState, seen: Observation): number {
  return Math.min(Math.min(seen.stalledUs, thread.inStateUs) + seen.blindUs, Timing.NeverUs);
}

export function loweredLimitUs(seen: Observation): number {
  return seen.policy === PolicyId.Adaptive ? Timing.LoweredWaitUs : Timing.LoweredWaitByEquationUs;
}

/** Inherited, or under `adaptive` an escalation: one that begins now, or else one that goes on. */
export function reasonToBoost(thread: ThreadState, seen: Observation): State {
  if (seen.policy !== PolicyId.Adaptive) return State.Inherited;
  const { state, inStateUs } = thread;
  const present = thread.priority || seen.base;
  if (seen.isStarved) {
    if (seen.awaitedBy > present && state !== State.Lifted) return State.Lifted;
    if (seen.mayBorrow && seen.blocked > present && mayBeWhatBlocks(seen)) {
      thread.lent = seen.blocked;
      return State.Assisting;
    }
  }
  if (state === State.Assisting && seen.hasDonor) return state;
  const isLiftHeld = state === State.Lifted && inStateUs < Timing.LiftUs && seen.foregroundTop > 0;
  const isLifted = isLiftHeld || isHogInBetween(seen);
  const toDeliver = priorityToDeliver(thread, seen);
  if (toDeliver > (isLifted ? seen.foregroundTop : 0)) {
    thread.lent = toDeliver;
    return State.Delivering;
  }
  if (isLifted) return State.Lifted;
  if (seen.isStarved && seen.waiter >= 0 && thread.noTrialUs === 0) {
    thread.noTrialUs = Timing.TrialSpacingUs;
    const isBehindHog = seen.hog > 0 && present <= seen.hog && seen.hog < seen.waiter;
    const isUnclaimed = seen.top === 0 && state === State.Base;
    if (seen.mayBorrow && seen.mayBringInput && isUnclaimed && isBehindHog) {
      thread.lent = seen.waiter;
      return State.OnTrial;
    }
  }
  if (state === State.OnTrial && seen.hasDonor && inStateUs < Timing.TrialUs) return state;
  return State.Inherited;
}

/** What the equation gives would not get the thread past that hog. */
export function isHogInBetween(seen: Observation): boolean {
  return seen.hogBelowTop > 0 && seen.hogBelowTop >= Math.max(seen.inherited, baseOf(seen));
}

/** If a lower task is starving kernel threads while a task is stuck, it must be one of those. */
export function mayBeWhatBlocks(seen: Observation): boolean {
  if (seen.hog >= seen.blocked) return false;
  if (seen.doesBulkWork && seen.blockedUs < Timing.AssistBulkUs) return false;
  const mayBeBulk = seen.doesBulkWork || seen.isUnbound;
  if (mayBeBulk && seen.isBlockExplained && seen.blockedUs < Timing.AssistExplainedBulkUs)
    return false;
  const starvedUs = seen.hog > 0 ? Timing.StarvedUs : Timing.StarvedAnywayUs;
  return Math.min(seen.waitedUs, seen.blockedUs) >= starvedUs;
}

export function priorityFor(reason: State, thread: ThreadState, seen: Observation): number {
  if (reason === State.Inherited) return seen.inherited;
  return Math.max(seen.inherited, reason === State.Lifted ? seen.foregroundTop : thread.lent);
}

export function withinRules(priority: number, seen: Observation): number {
  const capped = seen.cap > 0 ? Math.min(priority, seen.cap) : priority;
  return Math.min(Math.max(capped, seen.floor), seen.ceiling);
}

export function stateFor(
  reason: State,
  wanted: number,
  thread: ThreadState,
  seen: Observation,
): State {
  if (wanted === 0 || !seen.isTouchable) return State.Base;
  if (wanted > baseOf(seen)) {
    if (isBudgetSpent(thread, seen)) return State.Throttled;
    if (wanted <= thread.outrankedAt) return State.Outranked;
    return thread.noBoostUs > 0 ? State.Yielding : reason;
  }
  if (!wouldLower(wanted, seen) || barToLowering(seen) !== GuardId.None) return State.Base;
  return thread.noLoweringUs > 0 ? State.Restored : State.Lowered;
}

export function wouldLower(wanted: number, seen: Observation): boolean {
  return wanted < baseOf(seen) && seen.completesIo && seen.mayLower;
}

export function barToLowering(seen: Observation): GuardId {
  if (!seen.hasOwnLine) return GuardId.SharedLine;
  const servesHigher = seen.policy === PolicyId.Adaptive && seen.top > baseOf(seen);
  return servesHigher ? GuardId.DefaultFloor : GuardId.None;
}

/** What the reports name as having overridden the plain equation. */
export function guardOf(
  state: State,
  reason: State,
  wish: number,
  wanted: number,
  seen: Observation,
): GuardId {
  if (!seen.isTouchable) return seen.top > 0 ? GuardId.Rule : GuardId.None;
  if (state === State.Relieved) return GuardId.Relief;
  if (state === State.Restored) return GuardId.Starved;
  if (state === State.Throttled) return GuardId.Budget;
  if (state === State.Outranked) return GuardId.Outranked;
  if (state === State.Yielding) return GuardId.Rescuer;
  if (state === State.Base && wanted > 0 && wouldLower(wanted, seen)) return barToLowering(seen);
  if (wanted !== Math.min(wish, seen.ceiling)) return GuardId.Rule;
  if (reason === State.Delivering) return GuardId.Input;
  if (reason !== State.Inherited) return GuardId.Lift;
  const hasIdle = state === State.Base && seen.idle > 0;
  return seen.guard === GuardId.None && hasIdle ? GuardId.Rule : seen.guard;
}

/** Every state but Base has a deadline, so none waits for an event that may never come. */
export function nextLookUs(thread: ThreadState, seen: Observation): number {
  switch (thread.state) {
    case State.Base:
      return seen.top > 0 ? Timing.RestUs : Timing.NeverUs;
    case State.Lowered:
      // A hog that starves it causes no event, so either the feed or the clock has to watch it.
      if (seen.isWatchedByFeed && seen.policy === PolicyId.Adaptive) return Timing.RestUs;
      return loweredLimitUs(seen) - Math.max(loweredWaitUs(thread, seen), Timing.LoweredSlackUs);
    case State.Restored:
      return thread.noLoweringUs;
    case State.Throttled:
      return Math.min(periodLeftUs(thread, seen), Timing.RestUs);
    case State.Outranked:
      return Timing.TickUs;
    case State.Yielding:
      return thread.noBoostUs;
    case State.Inherited:
      return boostLookUs(thread, seen);
    case State.Lifted: {
      const leftUs = Timing.LiftUs - thread.inStateUs;
      return Math.min(boostLookUs(thread, seen), leftUs > 0 ? leftUs : Timing.LiftUs);
    }
    case State.Relieved:
      return Math.min(sliceLeftUs(thread, seen), Math.max(seen.sliceUs, Timing.InputLookUs));
    case State.Delivering:
      return Math.min(boostLookUs(thread, seen), deliveringLookUs(thread, seen));
    case State.Assisting:
      return Math.min(boostLookUs(thread, seen), Timing.TickUs);
    case State.OnTrial:
      return Math.min(boostLookUs(thread, seen), Timing.TrialUs - thread.inStateUs);
  }
}

export function boostLookUs(thread: ThreadState, seen: Observation): number {
  // No event says that a hog has begun to starve it.
  let lookUs: number = baseOf(seen) === 0 ? Timing.OutrankedUs : Timing.RestUs;
  if (seen.isRescuer && seen.isAwake) lookUs = Timing.RescuerTurnUs - thread.inStateUs;
  if (!hasBudget(seen)) return lookUs;
  // The period may end unseen, which only makes it longer.
  return Math.min(lookUs, budgetLeftUs(thread, seen));
}

/**
 * The state machine of one kernel thread. It reads no clock and no table. Each concern's rule is in
 * its own folder, and this file says which of them wins.
 */
import { budgetStepUs, chargeBudget, hasBudget, isBudgetSpent, periodLeftUs } from './bulk/budget';
import {
  belowReactor,
  cappedAtItem,
  needsTurn,
  otherWorkStepUs,
  reviewOtherWork,
} from './bulk/other-work';
import { pauseIfTurnIsOver, rescuerTurnLeftUs } from './bulk/rescuer';
import {
  barLoweringIfStalled,
  barToLowering,
  loweredStepUs,
  wouldLower,
} from './inheritance/lowering';
import {
  chargeInput,
  deliveringStepUs,
  passesSpinner,
  priorityPastSpinner,
  priorityToDeliver,
  priorityToTry,
  trialLeftUs,
} from './input/delivery';
import { Observation } from './observation';
import { priorityToRelieve, relievedStepUs } from './stalls/relief-slice';
import { beginsLift, holdsLift, liftLeftUs, priorityToAssist } from './starvation/lending';
import {
  barBoostIfFutile,
  chargeAttempt,
  reviewOutranked,
  untilFutileUs,
} from './starvation/outranked';
import { GuardId, State } from './terms';
import { ThreadState } from './thread-state';
import { NEVER_US, PAUSE_US, REST_US, TICK_US } from './times';

/** Turns `thread` into its next state. The same arguments always give the same result. */
export function step(thread: ThreadState, seen: Observation, elapsedUs: i64): void {
  age(thread, seen, elapsedUs);
  learnFromHarm(thread, seen);
  reviewOtherWork(thread, seen);
  if (thread.isCapped) seen = cappedAtItem(thread, seen);

  const reason = reasonToBoost(thread, seen);
  const usualWish = priorityFor(reason, thread, seen);
  const beginsTurn = needsTurn(usualWish, reason, thread, seen);
  const wish = beginsTurn ? usualWish + 1 : usualWish;
  const wanted = wish === 0 ? 0 : withinRules(wish, seen);
  const bar = barTo(wanted, thread, seen);
  const usual = bar === GuardId.None ? stateFor(reason, wanted, seen) : State.Barred;
  // A slice is bounded by itself, so the bars to a boost do not hold for it.
  const toRelieve = priorityToRelieve(thread, seen);
  const isRelieved = toRelieve > (usual >= State.Inherited ? wanted : seen.resting);
  const state = isRelieved ? State.Relieved : usual;

  const isChanged = state === State.Lowered || state >= State.Inherited;
  const priority = isRelieved ? toRelieve : isChanged ? wanted : seen.standIn;
  if (state !== thread.state || (state >= State.Inherited && priority !== thread.priority))
    thread.inStateUs = 0;
  if (state < State.Delivering) thread.lent = 0;
  thread.state = state;
  thread.priority = priority;
  thread.guard = state === State.Barred ? bar : guardOf(state, reason, wish, wanted, seen);
  thread.nextStepUs = max(1, min(nextStepUs(thread, seen), beginsTurn ? PAUSE_US : NEVER_US));
}

/** A FIFO thread at the reactor's own priority could keep it out for good. A round-robin one cannot. */
export function takesTurns(thread: ThreadState, seen: Observation): bool {
  return thread.isBoosted && thread.priority >= seen.reactorPriority;
}

function age(thread: ThreadState, seen: Observation, elapsedUs: i64): void {
  thread.inStateUs += elapsedUs;
  thread.noLoweringUs = max(thread.noLoweringUs - elapsedUs, 0);
  thread.noBoostUs = max(thread.noBoostUs - elapsedUs, 0);
  thread.outrankedForUs = max(thread.outrankedForUs - elapsedUs, 0);
  chargeAttempt(thread, seen, elapsedUs);
  chargeBudget(thread, seen, elapsedUs);
  chargeInput(thread, seen, elapsedUs);
}

/** A thread also works for tasks that are in no R. A change that stalls them is barred for a while. */
function learnFromHarm(thread: ThreadState, seen: Observation): void {
  reviewOutranked(thread, seen);
  barLoweringIfStalled(thread, seen);
  if (!thread.isBoosted || thread.state === State.Relieved) return;
  barBoostIfFutile(thread, seen);
  pauseIfTurnIsOver(thread, seen);
}

/** Inherited, or an escalation: one that begins now, or else one that goes on. */
function reasonToBoost(thread: ThreadState, seen: Observation): State {
  if (seen.isAdaptive && beginsLift(thread, seen)) return State.Lifted;
  const toAssist = priorityToAssist(thread, seen);
  if (toAssist > 0)
    return lend(thread, belowReactor(toAssist, seen.hogInFront, seen), State.Assisting);
  if (thread.state === State.Assisting && seen.hasDonor) return State.Assisting;
  if (!seen.isAdaptive) return State.Inherited;
  const isLifted = holdsLift(thread, seen) || priorityPastSpinner(seen) > 0;
  const toDeliver = priorityToDeliver(thread, seen);
  if (toDeliver > (isLifted ? liftedPriority(seen) : 0))
    return lend(thread, toDeliver, State.Delivering);
  if (isLifted) return State.Lifted;
  const toTry = priorityToTry(thread, seen);
  return toTry > seen.inherited ? lend(thread, toTry, State.OnTrial) : State.Inherited;
}

function lend(thread: ThreadState, priority: i32, reason: State): State {
  thread.lent = priority;
  return reason;
}

function priorityFor(reason: State, thread: ThreadState, seen: Observation): i32 {
  if (reason === State.Inherited) return seen.inherited;
  return max(seen.inherited, reason === State.Lifted ? liftedPriority(seen) : thread.lent);
}

function liftedPriority(seen: Observation): i32 {
  return max(belowReactor(seen.foregroundTop, seen.hogBelowTop, seen), priorityPastSpinner(seen));
}

function withinRules(priority: i32, seen: Observation): i32 {
  const capped = seen.cap > 0 ? min(priority, seen.cap) : priority;
  return min(max(capped, seen.floor), seen.ceiling);
}

function stateFor(reason: State, wanted: i32, seen: Observation): State {
  if (wanted === 0 || !seen.isTouchable) return State.Base;
  if (wanted > seen.resting) return reason;
  return wouldLower(wanted, seen) && barToLowering(seen) === GuardId.None
    ? State.Lowered
    : State.Base;
}

/** The harm that forbids the change just now, if any. */
function barTo(wanted: i32, thread: ThreadState, seen: Observation): GuardId {
  const state = stateFor(State.Inherited, wanted, seen);
  if (state === State.Base) return GuardId.None;
  if (state === State.Lowered) return thread.noLoweringUs > 0 ? GuardId.Starved : GuardId.None;
  if (isBudgetSpent(thread, seen)) return GuardId.Budget;
  if (wanted <= thread.outrankedAt) return GuardId.Outranked;
  return thread.noBoostUs > 0 ? GuardId.Rescuer : GuardId.None;
}

/** What the reports name as having overridden the plain equation. */
function guardOf(state: State, reason: State, wish: i32, wanted: i32, seen: Observation): GuardId {
  if (!seen.isTouchable) return seen.top > 0 ? GuardId.Rule : GuardId.None;
  if (state === State.Relieved) return GuardId.Relief;
  if (state === State.Base && wanted > 0 && wouldLower(wanted, seen)) return barToLowering(seen);
  if (wanted !== min(wish, seen.ceiling)) return GuardId.Rule;
  if (passesSpinner(reason, wish, seen)) return GuardId.Spin;
  if (reason === State.Delivering || reason === State.OnTrial) return GuardId.Input;
  if (reason !== State.Inherited) return GuardId.Lift;
  const hasIdle = state === State.Base && seen.idle > 0;
  return seen.guard === GuardId.None && hasIdle ? GuardId.Rule : seen.guard;
}

/** Every state but Base has a deadline, so none waits for an event that may never come. */
function nextStepUs(thread: ThreadState, seen: Observation): i64 {
  switch (thread.state) {
    case State.Base:
      return seen.top > 0 ? REST_US : NEVER_US;
    case State.Lowered:
      return loweredStepUs(thread, seen);
    case State.Barred:
      return barLeftUs(thread, seen);
    case State.Lifted:
      return min(boostStepUs(thread, seen), liftLeftUs(thread));
    case State.Relieved:
      return relievedStepUs(thread, seen);
    case State.Delivering:
      return min(boostStepUs(thread, seen), deliveringStepUs(thread, seen));
    case State.Assisting:
      return min(boostStepUs(thread, seen), TICK_US);
    case State.OnTrial:
      return min(boostStepUs(thread, seen), trialLeftUs(thread, seen));
    default:
      return boostStepUs(thread, seen);
  }
}

function barLeftUs(thread: ThreadState, seen: Observation): i64 {
  if (thread.guard === GuardId.Starved) return thread.noLoweringUs;
  if (thread.guard === GuardId.Budget) return min(periodLeftUs(thread, seen), REST_US);
  return thread.guard === GuardId.Rescuer ? thread.noBoostUs : TICK_US;
}

function boostStepUs(thread: ThreadState, seen: Observation): i64 {
  const turnUs = min(rescuerTurnLeftUs(thread, seen), otherWorkStepUs(thread, seen));
  const stepUs = min(untilFutileUs(seen), turnUs);
  // The period may end unseen, which only makes it longer.
  return hasBudget(seen) ? min(stepUs, budgetStepUs(thread, seen)) : stepUs;
}

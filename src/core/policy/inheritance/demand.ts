/** What a thread's sets ask of it, before its state has a say. */
import { inherit } from '../equations';
import { Observation } from '../observation';
import { ClassId, GuardId, PolicyId, Scope } from '../terms';

/** One R that is not empty, and whose class is on. */
@unmanaged
export class SetSummary {
  scope!: Scope;
  threadClass!: ClassId;
  size!: i32;
  sum!: i32;
  max!: i32;
  weightPpm!: i32;
  ratioPpm!: i32;
  /** A task is in it for its own block I/O. */
  hasIo!: bool;
  /** For a background set: its threads have lately been starved, and by a task of which priority. */
  isStarved!: bool;
  starver!: i32;
  /** The highest task in it that sleeps with a request open, as far as is known. */
  awaitedBy!: i32;
}

/** The priority that the set gives. `adaptive` takes background work just past the task that starves it. */
export function resultOf(policy: PolicyId, set: SetSummary): i32 {
  const result = inherit(policy, set.size, set.sum, set.max, set.weightPpm, set.ratioPpm);
  if (policy !== PolicyId.Adaptive || set.scope < Scope.Flush) return result;
  return set.isStarved ? min(result, set.starver + 1) : 0;
}

export function clearDemand(seen: Observation, ownClass: ClassId): void {
  seen.inherited = seen.top = seen.foregroundTop = seen.awaitedBy = seen.dependentSpinner = 0;
  seen.completesIo = seen.isWanted = false;
  seen.guard = GuardId.None;
  seen.threadClass = ownClass;
}

/** A thread in several sets takes the highest result. */
export function addDemand(seen: Observation, set: SetSummary, ownClass: ClassId): void {
  const result = resultOf(seen.policy, set);
  if (result === 0) {
    if (seen.inherited === 0) seen.guard = GuardId.Background;
    return;
  }
  seen.isWanted = true;
  // A flusher shares its pool with the workers that tasks wait for, but not their boost.
  if (seen.isAdaptive && seen.isFlushing && set.scope === Scope.Pool) return;

  const isBackground = set.scope >= Scope.Flush;
  seen.top = max(seen.top, set.max);
  if (!isBackground) {
    seen.foregroundTop = max(seen.foregroundTop, set.max);
    seen.awaitedBy = max(seen.awaitedBy, set.awaitedBy);
  }
  if (set.hasIo && seen.isIrq) seen.completesIo = true;
  if (result <= seen.inherited) return;
  seen.inherited = result;
  if (set.scope === Scope.Reclaim) seen.guard = GuardId.Reclaim;
  else seen.guard = seen.isAdaptive && isBackground ? GuardId.Background : GuardId.None;
  // A thread further down the flushers' chain keeps its own class.
  if (set.scope !== Scope.Flush || ownClass === ClassId.Worker) seen.threadClass = set.threadClass;
}

/**
 * A handler's first thread stands in for the hard interrupt. Where the defaults let it preempt the
 * second, it still can when a disk's tasks move them both.
 */
export function stayBelowPrimary(seen: Observation): void {
  if (seen.completesIo) seen.inherited = max(1, min(seen.inherited, seen.ceiling) - 1);
}

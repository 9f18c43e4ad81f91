/** Gathers the facts about one thread for its step. It judges nothing, and changes nothing. */
import { Region } from '../memory/regions';
import { rowIn } from '../memory/table';
import { config, isListed, weightOf } from '../model/compiled';
import { knownCpuOf } from '../model/cpus';
import { hasOwnLine } from '../model/disks';
import { isBelowPrimary } from '../model/irq-lines';
import { canFeedReport, canFeedWatch } from '../model/roles';
import { serves, summarise, summary } from '../model/sets';
import { spinnerBefore } from '../model/spinners';
import { kthreadd } from '../model/threads';
import { Packed, priorityIn } from '../os/setting';
import { classOf, Kind } from '../os/thread-kind';
import {
  flushSet,
  header,
  Kthread,
  managers,
  memorySet,
  reclaimSet,
  RSet,
  threads,
} from '../tables/engine-tables';
import { itemWorthOf } from '../tables/feed-lookup';
import { control } from '../tables/feed-tables';
import { Activity, RunState } from '../tables/feed-terms';
import { OTHER_WORK_US } from './bulk/bulk-times';
import { hasLowBoostRun } from './bulk/low-boosts';
import { isLeftWithDriver } from './bulk/stacked-disks';
import { inherit, PPM } from './equations';
import { addDemand, clearDemand, stayBelowPrimary } from './inheritance/demand';
import { LOWERED_REPORT_US } from './inheritance/inheritance-times';
import { believesInputWaits, bringsInput, listenerOf } from './input/bearers';
import { Observation } from './observation';
import { lastingHogOver, lowestHogOn, recentHogOn } from './starvation/hogs';
import { rivals } from './starvation/starved';
import {
  awaitedBy,
  hasDonor,
  isBehindHolder,
  isStuckExplained,
  longAwaitedBy,
  stuckPriority,
  stuckSinceUs,
  stuckTask,
} from './starvation/waiters';
import { ClassId, State } from './terms';
import { ageUs, NEVER_US } from './times';

const seen = rowIn<Observation>(Region.Private);
/** The observed thread's time on a CPU and in the queue for one, since the feed has known it. */
export let totalRanUs: i64 = 0;
export let totalWaitedUs: i64 = 0;
/** Not before the reactor is real-time: a hog that starves the thread would starve it too. */
let allowsLowering = false;

export function allowLowering(): void {
  allowsLowering = true;
}

/** Valid until the next call. */
export function observe(thread: Kthread, nowUs: i64): Observation {
  readConfig(thread);
  readNature(thread);
  readActivity(thread, nowUs);
  readItem(thread);
  readSets(thread);
  if (isBelowPrimary(thread)) stayBelowPrimary(seen);
  readTasks(thread, nowUs);
  readInput(thread, nowUs);
  return seen;
}

function readConfig(thread: Kthread): void {
  seen.policy = config.policy;
  seen.ceiling = config.ceiling;
  seen.reactorPriority = config.reactorPriority;
  seen.budgetPercent = config.budgetPercent;
  seen.budgetPeriodUs = config.budgetPeriodUs;
  seen.sliceUs = config.reliefSliceUs;
  seen.floor = thread.floor;
  seen.cap = thread.cap;
  seen.idle = thread.idle;
  seen.isTouchable =
    thread.kind !== Kind.Untouchable &&
    (thread.base & Packed.PolicyMask) !== Packed.Deadline &&
    !thread.neverTouch &&
    !isListed(config.leaveAloneCpus, thread.cpu);
}

function readNature(thread: Kthread): void {
  const kind = thread.kind;
  const entry = thread.entry;
  seen.base = priorityIn(thread.base);
  seen.isFlushing = entry.activity === Activity.Flushing;
  seen.isWorker = kind === Kind.Worker;
  seen.isUnbound = seen.isWorker && thread.cpu < 0;
  seen.isIrq = kind === Kind.Irq;
  seen.hasOwnLine = seen.isIrq && hasOwnLine(thread);
  seen.mayLower = allowsLowering && !thread.wasSetFromOutside;
  seen.isRescuer = kind === Kind.Rescuer || kind === Kind.FlushRescuer;
  seen.carriesWakeUps = kind === Kind.IrqWork;
  seen.isNewborn = thread.isNewborn;
  seen.doesBulkWork = seen.isFlushing || kind === Kind.Kswapd || kind === Kind.Housekeeping;
}

function readActivity(thread: Kthread, nowUs: i64): void {
  const entry = thread.entry;
  const state = entry.state;
  const spellUs = ageUs(entry.sinceUs, nowUs);
  seen.isAwake = entry.isAwake;
  seen.isStarved = thread.isStarved && state === RunState.Runnable;
  seen.waitedUs = state === RunState.Runnable ? spellUs : 0;
  // A lock's holder inherits only the thread's own priority, so a wait for one counts too.
  const isHeldUp = state === RunState.OnRtMutex || state === RunState.Blocked;
  seen.stalledUs = isHeldUp ? spellUs : seen.waitedUs;
  seen.lagUs = header.lagUs;
  // It may have left its CPU in a record that has yet to be read.
  totalRanUs = entry.ranUs + (state === RunState.Running ? max(0, spellUs - seen.lagUs) : 0);
  totalWaitedUs = entry.waitedUs + seen.waitedUs;
  // Another CPU may be between two of its writes, and a counter must never go down.
  seen.ranUs = max(totalRanUs - thread.ranUs, 0);
  seen.ordinaryWakes = entry.ordinaryWakes - thread.ordinaryWakes;
  seen.isMeteredByFeed = canFeedReport();
  // Its waking may be among the records that were lost.
  seen.blindUs = thread.losses === control.lost ? seen.lagUs : NEVER_US;
  seen.isWatchedByFeed = seen.isIrq && seen.stalledUs < LOWERED_REPORT_US && canFeedWatch();
}

/** What a worker has been busy with in records that are yet to be read counts as an item worth nothing. */
function readItem(thread: Kthread): void {
  const entry = thread.entry;
  const isUnread = thread.busyUnreadUs !== 0;
  seen.runsItem = isUnread || (seen.isWorker && entry.activity === Activity.Executing);
  seen.itemWorth = seen.runsItem && !isUnread ? itemWorthOf(entry) : 0;
  seen.otherWorkUs = isUnread ? OTHER_WORK_US : totalRanUs - entry.ownWorkRanUs;
}

function readSets(thread: Kthread): void {
  const ownClass = classOf(thread.kind);
  clearDemand(seen, ownClass);
  seen.mayBorrow = weightOf(ownClass) !== 0;
  addSetsOf(thread, ownClass);
  // A pool's wait for a new worker takes its manager, kthreadd and the child.
  const parent = kthreadd;
  if (thread !== parent && !thread.isNewborn) return;
  if (parent && thread !== parent) addSetsOf(parent, ownClass);
  for (let index = 0; index < header.managers; index++)
    addSetsOf(threads[managers[index]], ownClass);
}

function addSetsOf(thread: Kthread, ownClass: ClassId): void {
  addSet(thread.ownSet, ownClass);
  addSet(thread.poolSet, ownClass);
  if (serves(thread, flushSet)) addSet(flushSet, ownClass);
  if (thread.kind !== Kind.Kswapd) return;
  addSet(memorySet, ownClass);
  addSet(reclaimSet, ownClass);
}

function addSet(set: RSet | null, ownClass: ClassId): void {
  if (!set || !summarise(set)) return;
  summary.awaitedBy = seen.isStarved ? awaitedBy(set) : 0;
  addDemand(seen, summary, ownClass);
}

function readTasks(thread: Kthread, nowUs: i64): void {
  const cpu = knownCpuOf(thread);
  seen.starver = thread.starver;
  seen.hog = lowestHogOn(cpu, 0);
  seen.hogInFront = seen.isStarved ? lowestHogOn(cpu, priorityIn(thread.applied) - 1, true) : 0;
  seen.isBehindLowBoost = seen.isStarved && hasLowBoostRun(nowUs);
  seen.runner = rivals.runner;
  // It takes a system call.
  const mayBeOutranked =
    (seen.isStarved && thread.machine.isBoosted) || thread.machine.outrankedAt > 0;
  seen.lastingHog = mayBeOutranked ? lastingHogOver(thread, seen.waitedUs, nowUs) : 0;
  seen.hogBelowTop = recentHogOn(cpu, seen.foregroundTop);
  seen.spinner = seen.isAdaptive ? spinnerBefore(thread, false) : 0;
  seen.dependentSpinner =
    seen.spinner > 0 ? min(spinnerBefore(thread, true), seen.foregroundTop) : 0;
  seen.poolWaiter = seen.runsItem ? longAwaitedBy(thread.poolSet, nowUs) : 0;
  seen.holdsUpAllocator = thread.kind === Kind.Kswapd && awaitedBy(reclaimSet) > 0;
  seen.blocked = seen.isStarved ? loanFrom(stuckPriority(), thread) : 0;
  seen.isBlockExplained = isStuckExplained;
  seen.isBlockInDriver =
    seen.blocked > 0 && (isLeftWithDriver(stuckTask) || isBehindHolder(stuckTask));
  seen.blockedUs = ageUs(stuckSinceUs, nowUs);
  seen.hasDonor = thread.machine.state === State.Assisting && hasDonor(thread);
}

/** Under `weighted`, a blocked task counts as an R of its own. */
function loanFrom(priority: i32, thread: Kthread): i32 {
  if (priority === 0 || seen.isAdaptive) return priority;
  return inherit(seen.policy, 1, priority, priority, weightOf(classOf(thread.kind)), PPM);
}

function readInput(thread: Kthread, nowUs: i64): void {
  seen.trialPriority = thread.trialPriority;
  const isDelivering = thread.machine.state === State.Delivering;
  const waitsBesideHog = seen.hog > 0 && believesInputWaits(thread, nowUs);
  const hasInput = (waitsBesideHog || isDelivering) && bringsInput(thread);
  seen.bringsInput = waitsBesideHog && hasInput;
  seen.isOnOtherWork = !hasInput && thread.entry.activity !== Activity.BetweenItems;
  seen.hogBelowListener =
    hasInput || isDelivering ? recentHogOn(knownCpuOf(thread), listenerOf(thread)) : 0;
}

/**
 * Under `adaptive`, the flushers and kswapd are boosted only while they would starve, and only past
 * the task that starves them. Nobody is blocked on their work yet. This finds out when, and past whom.
 */
import { Region } from '../../memory/regions';
import { tableIn } from '../../memory/table';
import { ANY_CPU, isCpu, knownCpuOf } from '../../model/cpus';
import { gaplessUs } from '../../model/lag';
import { isInFlushChain, serves, touchSet } from '../../model/sets';
import { readRunState } from '../../os/procfs';
import { flushSet, header, Kthread, reclaimSet, RSet } from '../../tables/engine-tables';
import { findTask } from '../../tables/feed-lookup';
import { cpuEntries } from '../../tables/feed-tables';
import { RunState } from '../../tables/feed-terms';
import { greedyHogOn, lowestHogOn } from '../starvation/hogs';
import { STARVED_ANYWAY_US, STARVED_US } from '../starvation/starvation-times';
import { Scope } from '../terms';
import { ageUs } from '../times';
import { BACKGROUND_US } from './bulk-times';

/** For each background set, when one of its threads was last seen to have a CPU. */
const lastRunUs = tableIn<i64>(Region.Private, Scope.Reclaim + 1);

/** For a thread that is awake, and has waited `waitedUs` for a CPU. */
export function weighBackground(thread: Kthread, waitedUs: i64, nowUs: i64): void {
  if (isInFlushChain(thread)) weighSet(flushSet, thread, waitedUs, nowUs);
  if (serves(thread, reclaimSet)) weighSet(reclaimSet, thread, waitedUs, nowUs);
}

/**
 * Beside a hog, kswapd cannot be left to starve first. One large write can take the last free
 * pages, and then any page fault waits for kswapd.
 */
export function anticipateReclaim(nowUs: i64): void {
  const hog = greedyHogOn(ANY_CPU, reclaimSet.max);
  if (hog > 0) markStarved(reclaimSet, hog, nowUs);
}

export function expireBackground(set: RSet, nowUs: i64): void {
  if (!set.isStarved || ageUs(set.starvedUs, nowUs) < BACKGROUND_US) return;
  set.isStarved = false;
  touchSet(set);
}

/** Bulk work that is boosted in doubt would delay every task below it. */
function weighSet(set: RSet, thread: Kthread, waitedUs: i64, nowUs: i64): void {
  const entry = thread.entry;
  if (entry.state === RunState.Running) lastRunUs[set.scope] = nowUs;
  else if (entry.sinceUs > entry.awakeUs)
    lastRunUs[set.scope] = max(lastRunUs[set.scope], entry.sinceUs);
  const cpu = knownCpuOf(thread);
  if (set.max <= lowestHogOn(cpu, 0)) return;
  const hog = greedyHogOn(cpu, set.max);
  const isBehindHog = hog > (set.isStarved ? set.starver : 0);
  // Other tasks come and go, so it takes a long wait to pass one of those.
  const leastUs = isBehindHog ? STARVED_US : STARVED_ANYWAY_US;
  const readUs = waitedUs - header.lagUs;
  if (min(readUs, gaplessUs) < leastUs) return;
  // The set's threads share one priority, so one of them may only be waiting for another.
  const isStuck = ageUs(lastRunUs[set.scope], nowUs) >= leastUs;
  if (!isBehindHog && set.isStarved && !(isStuck && hasHadBoostFor(thread, leastUs, nowUs))) return;
  // It may have run and gone to sleep in a gap. Under a flood, the feed takes seconds to ask.
  if (readUs <= gaplessUs || readRunState(thread.pid) === RunState.Runnable)
    markStarved(set, isBehindHog ? hog : nextStarver(set, cpu), nowUs);
  else entry.state = RunState.Asleep;
}

function hasHadBoostFor(thread: Kthread, leastUs: i64, nowUs: i64): bool {
  const machine = thread.machine;
  return machine.isBoosted && machine.inStateUs + ageUs(thread.steppedUs, nowUs) >= leastUs;
}

/** The lowest that the set's threads do not pass yet: a hog, a short task, or the ordinary ones. */
function nextStarver(set: RSet, cpu: i32): i32 {
  const passed = set.isStarved ? set.starver : 0;
  const hog = lowestHogOn(cpu, passed);
  if (hog > 0) return hog;
  const last = isCpu(cpu) ? findTask(cpuEntries[cpu].lastTask) : null;
  if (last && last.isAwake && last.priority > passed) return last.priority;
  // Once they are real-time, that leaves only other kernel threads.
  return set.isStarved ? set.max : 0;
}

function markStarved(set: RSet, starver: i32, nowUs: i64): void {
  set.starver = max(set.isStarved ? set.starver : 0, starver);
  set.isStarved = true;
  set.starvedUs = nowUs;
  touchSet(set);
}

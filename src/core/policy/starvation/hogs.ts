/** The real-time tasks that hold a CPU, or lately did. Only those of a thread's own CPU are in its way. */
import { cacheIn, CacheRow } from '../../memory/cache';
import { Region } from '../../memory/regions';
import { copy, tableIn } from '../../memory/table';
import { ANY_CPU, knownCpuOf, queueOf } from '../../model/cpus';
import { spinnerAt, spinnerCount } from '../../model/spinners';
import { nextAllowedCpu, readAffinity } from '../../os/affinity';
import { header, Kthread } from '../../tables/engine-tables';
import { findTask } from '../../tables/feed-lookup';
import { control, cpuEntries, TaskEntry } from '../../tables/feed-tables';
import { Limit, RunState } from '../../tables/feed-terms';
import { ageUs, TICK_US } from '../times';
import { HOG_US, LIFT_US, OUTRANKED_US, STARVED_US } from './starvation-times';

const MOST_HOGS = 64;
const WHOLE_CPU = 1000;

/** One for each priority and CPU. */
@unmanaged
class Hog {
  /** The task, while it is awake. The feed names only the two that ran last, which may have preempted it. */
  entry!: TaskEntry | null;
  priority!: i32;
  cpu!: i32;
  seenUs!: i64;
  /** Its tasks' share of the CPU lately, in thousandths, and the CPU time that the next share will have. */
  share!: i32;
  usedNs!: i64;
  usedSinceUs!: i64;
  /** The CPU time that it has been seen to use without a sleep. Once that is long, it stays. */
  spellNs!: i64;
}

/** A task's CPU time when it was last seen as a hog. The key is its id. */
@unmanaged
class Sample extends CacheRow {
  cpuNs!: i64;
}

/** When the last hog was forgotten. */
export let hogForgottenUs: i64 = 0;

const hogs = tableIn<Hog>(Region.Private, MOST_HOGS);
const samples = cacheIn<Sample>(Region.Private, 7);
let hogCount = 0;
let suspect: TaskEntry | null = null;

export function findHogs(nowUs: i64): void {
  for (let index = hogCount - 1; index >= 0; index--) {
    const hog = hogs[index];
    const entry = hog.entry;
    hog.entry = null;
    rememberIfHog(entry, nowUs);
    if (ageUs(hog.seenUs, nowUs) < LIFT_US) continue;
    copy(hog, hogs[--hogCount]);
    hogForgottenUs = nowUs;
  }
  rememberIfHog(suspect, nowUs);
  for (let index = 0; index < spinnerCount; index++) {
    const entry = spinnerAt(index).entry;
    // Its jobs may all fall between two walks.
    if (entry) rowFor(entry.priority, queueOf(entry)).seenUs = nowUs;
    rememberIfHog(entry, nowUs);
  }
  for (let cpu = 0; cpu < control.cpusSeen; cpu++) {
    rememberIfHog(findTask(cpuEntries[cpu].lastTask), nowUs);
    rememberIfHog(findTask(cpuEntries[cpu].earlierTask), nowUs);
  }
}

/** The task keeps input waiting. Returns how soon it will count as a hog. */
export function suspectHog(tid: i32, nowUs: i64): i64 {
  const entry = findTask(tid);
  suspect = entry;
  return entry ? max(0, hogAfterUs(entry) - ageUs(entry.awakeUs, nowUs)) : HOG_US;
}

/** A spinner will not make way by itself, however short its job. */
function hogAfterUs(entry: TaskEntry): i64 {
  return entry.spunUs === 0 ? HOG_US : 0;
}

// Each of these gives a priority, or 0 if there is no such hog. "Awake" is as `findHogs` last saw it.

/** The lowest that is awake and above `floor`. With none, a waiting thread is only taking its turn. */
export function lowestHogOn(cpu: i32, floor: i32, mustHaveRun: bool = false): i32 {
  let lowest = 0;
  for (let index = 0; index < hogCount; index++) {
    const hog = hogs[index];
    if (!hog.entry || !isOn(hog, cpu) || hog.priority <= floor) continue;
    // One that runs on beside the reactor is not being kept waiting.
    if (mustHaveRun && !hasRunLong(hog) && hog.entry!.state !== RunState.Running) continue;
    if (lowest === 0 || hog.priority < lowest) lowest = hog.priority;
  }
  return lowest;
}

/** A short job that is kept waiting stays awake too, and bulk work that passed it would keep it so. */
function hasRunLong(hog: Hog): bool {
  return hog.spellNs >= STARVED_US * 1000;
}

/** The highest below `limit` that has been awake for `leastUs`, and still is. */
export function highestHogOn(cpu: i32, limit: i32, leastUs: i64, nowUs: i64): i32 {
  let highest = 0;
  for (let index = 0; index < hogCount; index++) {
    const hog = hogs[index];
    if (isOn(hog, cpu) && hog.priority < limit && isAwakeFor(hog.entry, leastUs, nowUs))
      highest = max(highest, hog.priority);
  }
  return highest;
}

/** When the latest of those that are awake became a hog. */
export function hogSinceUs(cpu: i32): i64 {
  let latestUs: i64 = 0;
  for (let index = 0; index < hogCount; index++) {
    const entry = hogs[index].entry;
    if (entry && isOn(hogs[index], cpu)) latestUs = max(latestUs, entry.awakeUs + HOG_US);
  }
  return latestUs;
}

/** The highest below `limit`, awake or not. */
export function recentHogOn(cpu: i32, limit: i32): i32 {
  let highest = 0;
  for (let index = 0; index < hogCount; index++) {
    const hog = hogs[index];
    if (isOn(hog, cpu) && hog.priority < limit) highest = max(highest, hog.priority);
  }
  return highest;
}

/**
 * The highest below `limit` that is worth passing for bulk work, awake or not: it takes more than
 * twice what such work would have without passing it. A loop that leaves the CPU half idle is not.
 */
export function greedyHogOn(cpu: i32, limit: i32): i32 {
  let highest = 0;
  for (let index = 0; index < hogCount; index++) {
    const hog = hogs[index];
    if (!isOn(hog, cpu) || hog.priority >= limit || hog.priority <= highest) continue;
    if (hog.share > 0 && hog.share > 2 * shareLeftBelow(hog)) highest = hog.priority;
  }
  return highest;
}

function shareLeftBelow(hog: Hog): i32 {
  let left = WHOLE_CPU;
  for (let index = 0; index < hogCount; index++)
    if (isOn(hogs[index], hog.cpu) && hogs[index].priority >= hog.priority)
      left -= hogs[index].share;
  return max(left, 0);
}

/** The thread gets no CPU at this priority, since each one that it may use has a lasting hog as high. */
export function lastingHogOver(thread: Kthread, waitedUs: i64, nowUs: i64): i32 {
  // Linux would have moved it by now, unless it was preempted where it may not migrate, as under a spinlock.
  if (waitedUs >= OUTRANKED_US && knownCpuOf(thread) !== ANY_CPU)
    return highestHogOn(knownCpuOf(thread), Limit.AboveTasks, OUTRANKED_US, nowUs);
  let lowest = highestHogOn(ANY_CPU, Limit.AboveTasks, OUTRANKED_US, nowUs);
  if (lowest === 0 || !readAffinity(thread.pid)) return 0;
  for (let cpu = nextAllowedCpu(0); cpu >= 0 && lowest > 0; cpu = nextAllowedCpu(cpu + 1))
    lowest = min(lowest, highestHogOn(cpu, Limit.AboveTasks, OUTRANKED_US, nowUs));
  return lowest;
}

function isOn(hog: Hog, cpu: i32): bool {
  return hog.cpu === cpu || cpu === ANY_CPU || hog.cpu === ANY_CPU;
}

/** By the feed's priority, since a task that the configuration leaves out can be a hog too. */
function rememberIfHog(entry: TaskEntry | null, nowUs: i64): void {
  if (!entry || !isAwakeFor(entry, hogAfterUs(entry), nowUs)) return;
  entry.vainReports = 0;
  const hog = rowFor(entry.priority, queueOf(entry));
  if (!hog.entry || entry.awakeUs < hog.entry!.awakeUs) hog.entry = entry;
  hog.seenUs = nowUs;
  sampleShare(hog, entry, nowUs - header.lagUs);
}

/** A share rises at once and falls by halves, so that one pause does not hide a hog. */
function sampleShare(hog: Hog, task: TaskEntry, nowUs: i64): void {
  const last = samples.find(task.pid, 0);
  let cpuNs = task.cpuNs;
  if (last && ageUs(last.touchedUs, nowUs) < LIFT_US) {
    // A task's CPU time is noted only as it leaves its CPU, which a poller never does.
    const isUnbroken = task.state === RunState.Running && task.awakeUs <= last.touchedUs;
    if (isUnbroken) cpuNs = last.cpuNs + ageUs(last.touchedUs, nowUs) * 1000;
    hog.usedNs += max(0, cpuNs - last.cpuNs);
    if (task.awakeUs <= last.touchedUs) hog.spellNs += max(0, cpuNs - last.cpuNs);
    else if (!hasRunLong(hog)) hog.spellNs = 0;
  }
  samples.claim(task.pid, 0, nowUs).cpuNs = cpuNs;
  if (hog.usedSinceUs === 0) hog.usedSinceUs = nowUs;
  const spanUs = nowUs - hog.usedSinceUs;
  if (spanUs < TICK_US) return;
  const share = <i32>min(hog.usedNs / spanUs, WHOLE_CPU);
  hog.share = max(share, (hog.share + share) / 2);
  hog.usedNs = 0;
  hog.usedSinceUs = nowUs;
}

/** With no room, the one that was seen longest ago gives its row up. */
function rowFor(priority: i32, cpu: i32): Hog {
  let hog = hogs[0];
  for (let index = 0; index < hogCount; index++) {
    if (hogs[index].priority === priority && hogs[index].cpu === cpu) return hogs[index];
    if (hogs[index].seenUs < hog.seenUs) hog = hogs[index];
  }
  if (hogCount < MOST_HOGS) hog = hogs[hogCount++];
  hog.entry = null;
  hog.priority = priority;
  hog.cpu = cpu;
  hog.share = 0;
  hog.usedNs = hog.usedSinceUs = hog.spellNs = 0;
  return hog;
}

function isAwakeFor(entry: TaskEntry | null, leastUs: i64, nowUs: i64): bool {
  if (!entry || !entry.isAwake || entry.priority === 0) return false;
  // It may have gone to sleep in a record that has yet to be read.
  return ageUs(entry.awakeUs, nowUs) - header.lagUs >= leastUs;
}

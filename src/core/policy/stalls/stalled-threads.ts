/** Keeps a row for each starved thread that is needed: by whom or for what, behind whom, and since when. */
import { cpuOf, isCpu } from '../../model/cpus';
import * as outbox from '../../model/outbox';
import { header, Kthread, Sleeper, Stall, stalls } from '../../tables/engine-tables';
import { InHandId, Most } from '../../tables/engine-terms';
import { RunState } from '../../tables/feed-terms';
import { Notice } from '../../tables/message-terms';
import { ageUs } from '../times';
import { holderOf } from './cpu-holder';
import { heldBy, holdsItemOf, timerLateUs } from './held-work';
import { inHandOf, inHandSinceUs } from './in-hand';
import { Holds, mayWaitThrough, patienceUs, Wait } from './patience';
import { confirmSleep, isConfirmed, listedSleeper, sleeperCount } from './sleepers';
import { OVERDUE_US, STALL_US } from './stall-times';

/** The rows in use after the last `dropEndedStalls`. */
export let stallCount = 0;

/** How long the thread has starved. A slice of relief is no end to that, but a sleep is. */
export function starvedForUs(thread: Kthread, nowUs: i64): i64 {
  const entry = thread.entry;
  const stall = thread.stall;
  if (entry.state !== RunState.Runnable && thread.starver === 0) return 0;
  const goesOn = stall !== null && stall.wasRelieved && stall.awakeUs === entry.awakeUs;
  return ageUs(goesOn ? stall!.starvedUs : entry.sinceUs, nowUs);
}

/** Finds who has waited for a starved thread for `leastUs`. Returns false if it needs another go. */
export function weighStall(thread: Kthread, starvedUs: i64, leastUs: i64, nowUs: i64): bool {
  const holds = heldBy(thread);
  const inHand = inHandOf(thread);
  const heldUs: i64 = inHand === InHandId.None ? 0 : ageUs(inHandSinceUs, nowUs);
  const lateUs = max(timerLateUs(thread, nowUs), heldUs);
  let longestUs = lateUs >= leastUs ? lateUs : 0;
  for (let index = 0; index < sleeperCount; index++) {
    const sleeper = listedSleeper(index);
    const task = waitsFor(sleeper, thread, holds, nowUs) ? taskBehind(sleeper, nowUs) : null;
    sleeper.waitsForThread = task !== null;
    if (!task) continue;
    const doubted = isConfirmed(sleeper) ? task : sleeper;
    if (!isConfirmed(doubted)) {
      confirmSleep(doubted, nowUs);
      return false;
    }
    sleeper.task = task;
    sleeper.stalledPid = sleeper.pid;
    sleeper.stalledUs = nowUs;
    longestUs = max(longestUs, ageUs(max(sleeper.sinceUs, task.sinceUs), nowUs));
  }
  if (longestUs > 0) keepStall(thread, holds, starvedUs, min(longestUs, starvedUs), nowUs);
  return true;
}

/** Frees the rows that have not been kept since the last call. */
export function dropEndedStalls(): void {
  let ended = 0;
  stallCount = 0;
  for (let index = 0; index < Most.Stalls; index++) {
    const stall = stalls[index];
    const thread = stall.thread;
    if (!thread) continue;
    if (thread.stall === stall && stall.isKept) {
      stallCount++;
    } else {
      if (thread.stall === stall) thread.stall = null;
      stall.thread = null;
      ended |= 1 << index;
    }
    stall.isKept = false;
  }
  for (let index = 0; index < sleeperCount; index++) listedSleeper(index).stalls &= ~ended;
}

function waitsFor(sleeper: Sleeper, thread: Kthread, holds: i32, nowUs: i64): bool {
  if (sleeper.pid === 0) return false;
  const own = holdsItemOf(thread, sleeper.pid, sleeper.sinceUs) ? Holds.OwnItem : 0;
  const wasStalled =
    sleeper.stalledPid === sleeper.pid && sleeper.sinceUs - sleeper.stalledUs < OVERDUE_US;
  return ageUs(sleeper.sinceUs, nowUs) >= patienceUs(sleeper.wait, holds | own, wasStalled);
}

/** The sleeper itself or, for a kernel thread, a task that may be waiting for it. */
function taskBehind(sleeper: Sleeper, nowUs: i64): Sleeper | null {
  if (!sleeper.isKernel) return sleeper;
  for (let index = 0; index < sleeperCount; index++) {
    const task = listedSleeper(index);
    const isUnexplained = task.pid !== 0 && !task.isKernel && task.stalls === 0;
    const isOverdue = ageUs(task.sinceUs, nowUs) >= OVERDUE_US;
    if (isUnexplained && isOverdue && mayWaitThrough(task.wait, sleeper.wait)) return task;
  }
  return null;
}

function keepStall(thread: Kthread, holds: i32, starvedUs: i64, stalledUs: i64, nowUs: i64): void {
  const cpu = cpuOf(thread);
  const hog = isCpu(cpu) ? holderOf(cpu, starvedUs, nowUs) : null;
  if (hog && !thread.stall) openStall(thread);
  const stall = thread.stall;
  if (!stall) return;
  stall.isKept = true;
  stall.hasHog = hog !== null;
  if (!hog) return;
  stall.cpu = cpu;
  stall.hog = hog.pid;
  stall.hogPriority = hog.priority;
  stall.holds = holds;
  stall.inHand = inHandOf(thread);
  stall.awakeUs = thread.entry.awakeUs;
  stall.starvedUs = nowUs - starvedUs;
  stall.sinceUs = nowUs - stalledUs;

  const bit = 1 << stalls.indexOf(stall);
  let first: Sleeper | null = null;
  for (let index = 0; index < sleeperCount; index++) {
    const sleeper = listedSleeper(index);
    sleeper.stalls = sleeper.waitsForThread ? sleeper.stalls | bit : sleeper.stalls & ~bit;
    if (sleeper.waitsForThread && !first) first = sleeper;
  }
  if (stalledUs >= STALL_US && !stall.isTold) tell(stall, thread, first);
}

/** Unless there is no room. */
function openStall(thread: Kthread): void {
  for (let index = 0; index < Most.Stalls && !thread.stall; index++) {
    const stall = stalls[index];
    if (stall.thread) continue;
    stall.thread = thread;
    stall.isTold = stall.wasRelieved = false;
    thread.stall = stall;
  }
}

/** The message has the main facts, since the stall may be over before the service gets a CPU. */
function tell(stall: Stall, thread: Kthread, sleeper: Sleeper | null): void {
  stall.isTold = true;
  header.stalls++;
  outbox.addValue(0, stall.cpu);
  outbox.addValue(1, stall.hog);
  outbox.addValue(2, stall.hogPriority);
  outbox.addValue(3, sleeper ? sleeper.wait : Wait.Timer);
  outbox.addValue(4, stall.inHand);
  outbox.log(Notice.Stall, thread.pid, sleeper ? sleeper.task!.pid : 0, thread.name);
}

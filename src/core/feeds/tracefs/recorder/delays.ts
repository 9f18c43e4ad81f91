/**
 * The delays that trace records show. Each sleep, and each wait for a CPU, stands by itself, and only
 * a kernel thread's last long wait is known.
 */
import { hashOf } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { copy, rowIn, tableIn } from '../../../memory/table';
import { requestsTrustedUs } from '../../../model/lag';
import { DEADLINE_PRIORITY } from '../../../os/setting';
import { TaskFlag } from '../../../os/thread-kind';
import { findDependency, findEntry, findThread, isIrqThread } from '../../../tables/feed-lookup';
import { control, Entry, recorder, TaskEntry, ThreadEntry } from '../../../tables/feed-tables';
import { RunState, TargetKind } from '../../../tables/feed-terms';
import { Party } from '../../../tables/incident-rows';
import { DelayCause, Role } from '../../../tables/incident-terms';
import { context } from '../tracker/record-context';
import { clearDraft, draft, draftParties, fileDraft } from './filing';
import { describe, nameRunner, raisedUntilUs, shares, weigh } from './stints';

const WAIT_BITS = 6;
/** The lowest threshold. */
const SHORTEST_WAIT_US: i64 = 100;
const CHAIN_HOPS = 3;

/** A kernel thread's last long wait for a CPU. */
@unmanaged
class LongWait extends Party {
  cpu!: i32;
  workFunction!: u64;
}

const longWaits = tableIn<LongWait>(Region.Tracefs, 1 << WAIT_BITS);
const ownWait = rowIn<Party>(Region.Tracefs);
/** When records were last dropped as repeats. A wait across that may have been several. */
let thinnedUs: i64 = 0;
/** When and where a real-time thread last gave way to an ordinary one, although it was runnable. */
let throttledUs: i64 = 0;
let throttledCpu = 0;

export function onThinned(): void {
  thinnedUs = context.nowUs;
}

export function onThrottled(): void {
  throttledUs = context.nowUs;
  throttledCpu = context.cpu;
}

export function onThreadWaited(thread: ThreadEntry, queuedUs: i64): void {
  const cpu = context.cpuEntry;
  // Before a task's timer was due, the timer thread had only the timer wheel to run.
  const hasTimers = thread.pid === cpu.timerThread && cpu.timersDueUs !== 0;
  const waitedUs = hasTimers ? min(queuedUs, context.nowUs - cpu.timersDueUs) : queuedUs;
  if (waitedUs < SHORTEST_WAIT_US) return;
  const wait = longWaits[hashOf(thread.pid, WAIT_BITS)];
  const isLonger = wait.toUs >= thread.awakeUs && wait.toUs - wait.fromUs > waitedUs;
  if (wait.pid === thread.pid && isLonger && context.nowUs - wait.toUs < wait.toUs - wait.fromUs)
    return;
  describe(wait, thread);
  wait.fromUs = context.nowUs - waitedUs;
  wait.toUs = context.nowUs;
  wait.cpu = context.cpu;
  wait.workFunction = 0;
}

/** The wait was for the worker's first item, or for one that a task needs. */
export function onItemStarts(worker: ThreadEntry, workFunction: u64): void {
  const wait = longWaits[hashOf(worker.pid, WAIT_BITS)];
  if (wait.pid === worker.pid && (wait.workFunction === 0 || worker.donorSource > 0))
    wait.workFunction = workFunction;
}

/** Before its entry takes the new state. */
export function onTaskWoken(task: Entry, waker: ThreadEntry | null): void {
  const sleptUs = context.nowUs - task.sinceUs;
  if (task.isAwake || !isIncident(task, sleptUs)) return;
  const wait = longestWaitOnChain(waker, task);
  const starvedUs: i64 = wait ? wait.toUs - max(wait.fromUs, task.sinceUs) : 0;
  const isBlocked = task.state === RunState.Blocked;
  if (wait && (isBlocked ? 2 * starvedUs >= sleptUs : isIncident(task, starvedUs))) {
    begin(task, DelayCause.CauseStarved, isBlocked ? task.sinceUs : wait.toUs - starvedUs);
    blameStarver(wait);
  } else if (isBlocked) {
    const last = findDependency(task.heldDependency);
    const disk = last && last.kind === TargetKind.ToDisk ? last.target : 0;
    begin(task, disk === 0 ? DelayCause.CauseUnknown : DelayCause.CauseIo, task.sinceUs);
    draft.disk = disk;
  } else {
    return;
  }
  file();
}

/** It gets a CPU now. */
export function onTaskWaited(task: Entry, waitedUs: i64): void {
  const fromUs = context.nowUs - waitedUs;
  // A deadline task stays runnable while it waits for its next period, and no record says that it chose to.
  if (task.priority === DEADLINE_PRIORITY) return;
  if (waitedUs === 0 || (raisedUntilUs <= fromUs && !isIncident(task, waitedUs))) return;
  describe(ownWait, task);
  ownWait.fromUs = fromUs;
  ownWait.toUs = context.nowUs;
  weigh(ownWait, context.cpu);
  recorder.boostCostUs += shares.boostedUs;
  if (!isIncident(task, waitedUs)) return;
  begin(task, DelayCause.CausePreempted, fromUs);
  if (!blameRunner(ownWait, context.cpu)) {
    const wasThrottled = throttledCpu === context.cpu && throttledUs >= fromUs;
    draft.cause = wasThrottled ? DelayCause.CauseThrottled : DelayCause.CauseUnknown;
  }
  file();
}

function isIncident(task: Entry, delayUs: i64): bool {
  const thresholdUs = changetype<TaskEntry>(task).thresholdUs || control.thresholdUs;
  return thresholdUs !== 0 && delayUs >= thresholdUs;
}

/** Among the thread and those that woke it, each since it last woke. */
function longestWaitOnChain(waker: ThreadEntry | null, task: Entry): LongWait | null {
  let longest: LongWait | null = null;
  let longestUs: i64 = 0;
  let thread = waker;
  for (let hop = 0; thread && hop < CHAIN_HOPS; hop++) {
    const wait = longWaits[hashOf(thread.pid, WAIT_BITS)];
    const waitedUs = wait.toUs - max(wait.fromUs, task.sinceUs);
    // A UART interrupts once to take the task's request, and again with the answer.
    const isForRequest =
      wait.fromUs >= task.awakeUs && wait.fromUs <= task.sinceUs && isIrqThread(thread);
    // One that ended longer ago than it took was for other work.
    const isRecent =
      (isForRequest || wait.toUs >= thread.awakeUs) && context.nowUs - wait.toUs < waitedUs;
    if (wait.pid === thread.pid && isRecent && waitedUs > longestUs) {
      longest = wait;
      longestUs = waitedUs;
    }
    thread = findThread(thread.wokenBy);
  }
  return longest;
}

function begin(task: Entry, cause: DelayCause, beganUs: i64): void {
  clearDraft();
  describe(draftParties[Role.Delayed], task);
  draft.cause = cause;
  draft.cpu = context.cpu;
  draft.beganUs = beganUs;
  draft.delayUs = context.nowUs - beganUs;
}

function blameStarver(wait: LongWait): void {
  const thread = findThread(wait.pid);
  copy<Party>(draftParties[Role.Starved], wait);
  draft.cpu = wait.cpu;
  draft.workFunction = wait.workFunction;
  if (thread && (thread.kernelFlags & TaskFlag.Worker) === 0) draft.disk = thread.disk;
  weigh(wait, wait.cpu);
  blameRunner(wait, wait.cpu);
}

/** After `weigh`. Returns whether there is one. */
function blameRunner(waiter: Party, cpu: i32): bool {
  const runner = draftParties[Role.Runner];
  nameRunner(runner, waiter, cpu);
  draft.runnerRanUs = <u32>shares.ranUs;
  const served = runner.raisedFor > 0 ? findEntry(runner.raisedFor) : null;
  if (served) describe(draftParties[Role.Beneficiary], served);
  return runner.pid !== 0;
}

function file(): void {
  if (draft.beganUs > max(thinnedUs, requestsTrustedUs)) fileDraft();
}

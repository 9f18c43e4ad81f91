/** Which task a stalled thread waits behind, and what a scan can add to the feed's knowledge of a CPU. */
import { cpus, isCpu, runsElsewhere } from '../../model/cpus';
import * as outbox from '../../model/outbox';
import { findTask, findThread } from '../../tables/feed-lookup';
import { cpuEntries, TaskEntry } from '../../tables/feed-tables';
import { RunState } from '../../tables/feed-terms';
import { Notice } from '../../tables/message-terms';
import { HOG_US } from '../starvation/starvation-times';
import { ageUs } from '../times';
import { RUNNER_SCAN_US, STALL_US } from './stall-times';

let scannedUs = -RUNNER_SCAN_US;

export function onScannedRunner(tid: i32, cpu: i32): void {
  const task = findTask(tid);
  if (!task || !isCpu(cpu)) return;
  cpus[cpu].scannedRunner = tid;
  cpus[cpu].scannedRunnerAwakeUs = task.awakeUs;
}

/** The kernel raises the softirq only once, so the feed has missed one that is older than it. */
export function onScannedTimers(cpu: i32, nowUs: i64): void {
  const thread = isCpu(cpu) ? findThread(cpuEntries[cpu].timerThread) : null;
  if (!thread || thread.state !== RunState.Runnable) return;
  thread.hrtimersDue = true;
  if (cpuEntries[cpu].timersDueUs === 0) cpuEntries[cpu].timersDueUs = nowUs;
}

/** The real-time task that holds the CPU, on which a thread has starved for `starvedUs`. */
export function holderOf(cpu: i32, starvedUs: i64, nowUs: i64): TaskEntry | null {
  const last = findTask(cpuEntries[cpu].lastTask);
  if (last && last.isAwake && last.priority > 0 && !runsElsewhere(last, cpu)) {
    // It may be a short job that has just preempted the hog, and relief is not to pass that.
    return ageUs(last.awakeUs, nowUs) >= HOG_US || starvedUs >= STALL_US ? last : null;
  }
  // A task that has not left its CPU since the start, or since it became real-time, has caused no event.
  const found = findTask(cpus[cpu].scannedRunner);
  if (found && (found !== last || found.isAwake) && found.priority > 0) {
    if (found.awakeUs === cpus[cpu].scannedRunnerAwakeUs) return found;
  }
  if (ageUs(scannedUs, nowUs) < RUNNER_SCAN_US) return null;
  scannedUs = nowUs;
  outbox.request(Notice.ScanTasks);
  return null;
}

/**
 * The threads and work items that an interrupt has set going. Nothing says whose input they bring,
 * so the engine is only told when a task keeps one waiting while a higher one may want it.
 */
import { priorityIn } from '../../../os/setting';
import { VAIN_REPORTS_MOST } from '../../../policy/input/input-times';
import { HOG_US } from '../../../policy/starvation/starvation-times';
import { ageUs } from '../../../policy/times';
import {
  findInputItem,
  findTask,
  findThread,
  itemSlotOf,
  servesDevice,
} from '../../../tables/feed-lookup';
import {
  control,
  cpuEntries,
  CpuEntry,
  inputItems,
  TaskEntry,
  ThreadEntry,
} from '../../../tables/feed-tables';
import { Activity, EntryFlag, EventKind, Progress, RunState } from '../../../tables/feed-terms';
import { announce, context, isInHardIrq } from './record-context';

const SOFTIRQ_FLAGS = EntryFlag.InterruptSide | EntryFlag.TakesHandoffs;

/** The IRQ thread whose input a kernel thread is passing on, or 0. */
export function originOf(thread: ThreadEntry): i32 {
  if (thread.flags & EntryFlag.InterruptSide) return servesDevice(thread) ? thread.pid : 0;
  if (thread.activity === Activity.Executing) {
    const item = findInputItem(thread.work);
    return item ? item.origin : 0;
  }
  const waker = thread.flags & EntryFlag.TakesHandoffs ? thread.wokenBy : 0;
  return servesDevice(findThread(waker)) ? waker : 0;
}

export function onTaskEnters(pid: i32): void {
  const cpu = context.cpuEntry;
  if (cpu.lastTask === pid) return;
  const keepsEarlier =
    cpu.earlierTask !== pid &&
    awakeUs(findTask(cpu.earlierTask)) >= 0 &&
    awakeUs(findTask(cpu.lastTask)) < 0;
  if (!keepsEarlier) cpu.earlierTask = cpu.lastTask;
  cpu.lastTask = pid;
}

/** A CPU remembers the lowest of its threads, which is the last to run. */
export function onWoken(thread: ThreadEntry): void {
  const cpu = context.cpuEntry;
  // No record here says which kind of timer is due.
  if (cpu.timerThread === thread.pid) thread.hrtimersDue = true;
  else if (!bringsInput(thread)) return;
  const other = waitingPriority(cpu);
  if (other < 0 || other >= priorityIn(thread.setting)) cpu.lastInput = thread.pid;
}

export function onQueue(work: u64, workFunction: u64, pool: i32, origin: i32): void {
  const item = itemSlotOf(work);
  if (origin === 0 && !isInHardIrq()) {
    if (item.work !== <u32>work) return;
    item.work = 0;
    item.progress = Progress.Done;
    return;
  }
  item.work = <u32>work;
  item.progress = Progress.Queued;
  item.pool = pool;
  item.origin = origin;
  item.workFunction = workFunction;
  item.queuedUs = context.nowUs;
  context.cpuEntry.lastInput = ~inputItems.indexOf(item);
}

export function advance(work: u64, from: Progress, to: Progress): void {
  const item = findInputItem(work);
  if (item && item.progress === from) item.progress = to;
}

/** Most waits are brief, so amid unread records only one that has lasted `leastUs` is news. */
export function announceWait(leastUs: i64): void {
  if (!control.follow || control.inputReported) return;
  for (let index = 0; index < control.cpusSeen; index++) {
    const cpu = cpuEntries[index];
    const priority = waitingPriority(cpu);
    const task = priority >= 0 ? longestAwake(cpu, priority) : null;
    if (!task || min(waitedUs(cpu), awakeUs(task)) < leastUs) continue;
    if (!mayKeepWaiting(task, priority)) continue;
    cpu.lastInput = 0;
    control.inputReported = true;
    return announce(EventKind.InputWaits, task.pid);
  }
}

function bringsInput(thread: ThreadEntry): bool {
  const runsSoftirqs = (thread.flags & SOFTIRQ_FLAGS) === SOFTIRQ_FLAGS;
  return runsSoftirqs || (thread.flags & EntryFlag.SharesLine) !== 0 || originOf(thread) !== 0;
}

/** Of the CPU's last two tasks, since the records may end just as a polling task has preempted the hog. */
function longestAwake(cpu: CpuEntry, priority: i32): TaskEntry | null {
  const last = findTask(cpu.lastTask);
  const earlier = findTask(cpu.earlierTask);
  const isInFront = earlier !== null && earlier.priority >= priority;
  return isInFront && awakeUs(earlier) > awakeUs(last) ? earlier : last;
}

/** -1 for a task that sleeps, or none. */
function awakeUs(task: TaskEntry | null): i64 {
  return task && task.isAwake ? ageUs(task.awakeUs, context.nowUs) : -1;
}

/** For a task that is awake. */
function mayKeepWaiting(task: TaskEntry, priority: i32): bool {
  if (task.priority < priority || task.priority >= control.topPriority) return false;
  // A task that has always made way soon is not worth a report until it runs long.
  if (<i32>task.vainReports >= VAIN_REPORTS_MOST) return awakeUs(task) >= HOG_US;
  task.vainReports++;
  return true;
}

/** That of the CPU's input, or -1 if it does not wait. */
function waitingPriority(cpu: CpuEntry): i32 {
  const id = cpu.lastInput;
  if (id < 0) return inputItems[~id].progress === Progress.Done ? -1 : 0;
  const thread = findThread(id);
  return thread && thread.state === RunState.Runnable ? priorityIn(thread.setting) : -1;
}

/** For a CPU whose input waits. */
function waitedUs(cpu: CpuEntry): i64 {
  const id = cpu.lastInput;
  return ageUs(id < 0 ? inputItems[~id].queuedUs : findThread(id)!.sinceUs, context.nowUs);
}

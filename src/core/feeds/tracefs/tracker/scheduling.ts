/** Who runs, who waits, and who wakes whom. */
import { isCpu, queueOf } from '../../../model/cpus';
import { priorityIn } from '../../../os/setting';
import { TaskFlag } from '../../../os/thread-kind';
import { ageUs } from '../../../policy/times';
import {
  asThread,
  findEntry,
  findOpenDependency,
  findTask,
  findThread,
  isIrqThread,
  topWait,
} from '../../../tables/feed-lookup';
import { control, cpuEntries, Entry, TaskEntry, ThreadEntry } from '../../../tables/feed-tables';
import {
  Activity,
  EntryFlag,
  EventKind,
  LockKind,
  RelationId,
  RunState,
} from '../../../tables/feed-terms';
import { forgetSleeper, noteSleeper } from '../../../tables/notes';
import { emit } from '../../ring';
import * as delays from '../recorder/delays';
import { noteRun } from '../recorder/stints';
import { Sleep } from '../trace-terms';
import { actor, entryOf, kernelActor, priorityOf } from './actors';
import { workForDisk } from './block-io';
import * as input from './input';
import { checkSetting } from './lifecycle';
import { dismissLoopWorker } from './loop-workers';
import { assignJob, chargeWait, finishJob, holdUntilWoken, offerWait, takeNeedOf } from './needs';
import * as periodEstimate from './period-estimate';
import { announce, context, counts, isInHardIrq, isInSoftirq } from './record-context';
import { onThreadRests } from './wait-notes';
import * as watches from './watches';
import { checkItemWorth, reportItem } from './work';

/** The last task to get a CPU while a higher one had a dependency open, and when. */
let contender = 0;
let contendedUs: i64 = 0;

export function onWaking(pid: i32, kernelPriority: i32): void {
  const entry = entryOf(pid, kernelPriority);
  if (!entry) return;
  const thread = asThread(entry);
  if (thread) wakeThread(thread);
  else wakeTask(entry);
  if (entry.isAwake) {
    if (thread && queueOf(thread) !== context.cpu) thread.wokenEarly = true;
    return;
  }
  if (entry.state === RunState.Blocked) forgetSleeper(pid);
  entry.sinceUs = entry.awakeUs = context.nowUs;
  entry.state = RunState.Runnable;
}

export function onMigration(pid: i32, cpu: i32): void {
  const entry = findEntry(pid);
  if (entry) entry.runQueue = <u16>(isCpu(cpu) ? cpu + 1 : 0);
}

export function onSoftirqRaised(): void {
  context.cpuEntry.softirqRaiser = isInHardIrq() ? 0 : context.pid;
}

export function chargeRun(pid: i32, ranUs: i64): void {
  const entry = findEntry(pid);
  const thread = asThread(entry);
  if (thread) thread.ranUs += ranUs;
  else if (entry) changetype<TaskEntry>(entry).cpuNs += ranUs * 1000;
}

/** `isCharged`: `chargeRun` has had the run that ends here. */
export function onLeave(pid: i32, kernelPriority: i32, sleep: i32, isCharged: bool): void {
  const entry = entryOf(pid, kernelPriority);
  const nowUs = context.nowUs;
  const state = stateAfter(sleep);
  context.cpuEntry.runner = 0;
  if (state === RunState.Blocked) noteSleeper(pid, nowUs);
  if (isCharged) delays.onThinned();
  if (!entry) return;
  const isDue = entry.state === RunState.Running && !isCharged;
  const ranUs: i64 = isDue ? ageUs(entry.sinceUs, nowUs) : 0;
  noteRun(entry, ranUs);
  entry.sinceUs = nowUs;
  entry.state = state;
  const thread = asThread(entry);
  if (thread) threadLeft(thread, ranUs, kernelPriority);
  else taskLeft(changetype<TaskEntry>(entry), ranUs);
}

function taskLeft(task: TaskEntry, ranUs: i64): void {
  task.cpuNs += ranUs * 1000;
  if (!task.isAwake) taskSlept(task);
}

export function onEnter(entry: Entry): void {
  const nowUs = context.nowUs;
  const waitedUs: i64 = entry.state === RunState.Runnable ? ageUs(entry.sinceUs, nowUs) : 0;
  // The filters drop a task's waking by an interrupt, and any of a thread that they do not know yet.
  const wasAsleep = !entry.isAwake;
  if (entry.tgid !== 0 && entry.state === RunState.Blocked) delays.onTaskWoken(entry, null);
  if (wasAsleep) entry.awakeUs = nowUs;
  if (entry.state === RunState.Blocked) forgetSleeper(entry.pid);
  entry.sinceUs = nowUs;
  entry.state = RunState.Running;
  entry.runQueue = <u16>(context.cpu + 1);
  context.cpuEntry.runner = entry.pid;
  const thread = asThread(entry);
  if (thread) {
    checkItemWorth(thread);
    thread.wokenEarly = false;
    thread.lastWaitUs = waitedUs;
    thread.waitedUs += waitedUs;
    delays.onThreadWaited(thread, waitedUs);
    if (thread.heldDependency !== 0) chargeWait(thread.heldDependency, waitedUs);
    return;
  }
  delays.onTaskWaited(entry, waitedUs);
  // An interrupt that wakes a task is nearly always its own timer's.
  if (wasAsleep) periodEstimate.onRelease(entry.pid, entry.priority, nowUs);
  // No record has told of its waking, or that came before it had left the CPU.
  const task = changetype<TaskEntry>(entry);
  endWait(task);
  task.lockKind &= <u8>~LockKind.LockAwaited;
  input.onTaskEnters(entry.pid);
  if (!control.follow || topWaitPriority() <= entry.priority) return;
  contender = entry.pid;
  contendedUs = nowUs;
}

/**
 * A thread may have left its CPU in a lost record, and must not be charged for the time since.
 * It counts as Runnable from just before `timeUs`, so that `heal` asks the kernel.
 */
export function onLoss(timeUs: i64): void {
  for (let cpu = 0; cpu < control.cpusSeen; cpu++) {
    const thread = findThread(cpuEntries[cpu].runner);
    if (!thread || thread.state !== RunState.Running) continue;
    thread.state = RunState.Runnable;
    thread.sinceUs = timeUs - 1;
  }
}

/** Once the records have caught up, since most such waits have ended by then. */
export function announceContention(): void {
  if (contender === 0) return;
  const top = topWaitPriority();
  if (top !== 0 && top <= control.contentionAbove) return;
  const task = findTask(contender);
  contender = 0;
  if (!task || top <= task.priority) return;
  control.contentionAbove = top;
  emit(EventKind.Contention, task.pid, contendedUs, 0, 0);
}

/** Records tell neither nanosleep from poll, nor a wait for a lock from any other. */
export function stateAfter(sleep: i32): RunState {
  if ((sleep & Sleep.Any) === 0) return RunState.Runnable;
  if (sleep & Sleep.Uninterruptible) return RunState.Blocked;
  return sleep & Sleep.Interruptible ? RunState.Waiting : RunState.Asleep;
}

function topWaitPriority(): i32 {
  const wait = topWait();
  return wait ? wait.priority : 0;
}

function wakeTask(task: Entry): void {
  delays.onTaskWoken(task, kernelActor());
  const waker = control.follow && counts(task) ? kernelActor() : null;
  if (waker) watches.learn(waker, task);
  endWait(changetype<TaskEntry>(task));
  if (context.pid === context.cpuEntry.timerThread)
    periodEstimate.onRelease(task.pid, task.priority, context.nowUs);
}

/** Ends what `holdUntilWoken` or a wait for a futex has begun. */
function endWait(task: TaskEntry): void {
  if (task.heldDependency === 0 && !(task.lockKind & LockKind.LockAwaited)) return;
  finishJob(task);
  const worker = dismissLoopWorker(task.pid);
  if (worker) checkItemWorth(worker);
}

/** An interrupt wakes ksoftirqd on its way out, when a record's flags no longer show it. */
function isWokenByBystander(thread: ThreadEntry): bool {
  const runsSoftirqs = (thread.flags & EntryFlag.RunsSoftirqs) !== 0;
  return runsSoftirqs && !isInSoftirq() && context.cpuEntry.softirqRaiser !== context.pid;
}

function wakeThread(thread: ThreadEntry): void {
  const hasWaker = !isWokenByBystander(thread);
  let waker: Entry | null = hasWaker ? kernelActor() : null;
  thread.wokenBy = waker ? waker.pid : 0;
  if (thread.kernelFlags & TaskFlag.Kswapd) control.kswapdAwake = true;
  if (thread.disk !== 0 && isIrqThread(thread)) workForDisk(thread);
  input.onWoken(thread);
  if (hasWaker && thread.flags & EntryFlag.TakesHandoffs) {
    // A task that ends a thread's uninterruptible sleep is handing over a lock, not work.
    if (!waker && thread.state !== RunState.Blocked) waker = actor();
    if (waker && takeNeedOf(waker, RelationId.ByHandoff)) {
      waker.lastDependency = assignJob(thread);
      return;
    }
  }
  if (thread.watchTid !== 0 && watches.useForThread(thread)) assignJob(thread);
}

function threadLeft(thread: ThreadEntry, ranUs: i64, kernelPriority: i32): void {
  // At least 1, which is how the engine knows that a new thread has run.
  thread.ranUs = max(thread.ranUs + ranUs, 1);
  if (thread.flags & EntryFlag.RunsSoftirqs) context.cpuEntry.softirqRaiser = 0;
  if (priorityOf(kernelPriority) !== priorityIn(thread.setting)) checkSetting(thread);
  // A work item may sleep in any way, and has a record for its end.
  if (thread.state === RunState.Runnable || thread.activity !== Activity.BetweenItems) return;
  if (thread.state !== RunState.Blocked) {
    if (thread.kernelFlags & TaskFlag.Kswapd) control.kswapdAwake = false;
    finishJob(thread);
    thread.ownWorkRanUs = thread.ranUs;
    onThreadRests(thread.pid);
    if (thread.isCapped) reportItem(thread);
  } else if (thread.flags & EntryFlag.ReportActivity) {
    // It is its pool's manager, and waits for kthreadd to make another worker.
    announce(EventKind.ThreadChanged, thread.pid);
  }
}

function taskSlept(task: TaskEntry): void {
  context.sleeps++;
  periodEstimate.onSleep(task.pid, context.nowUs);
  if (task.lendsToBulkWork && task.state !== RunState.Blocked) {
    task.lendsToBulkWork = false;
    announce(EventKind.LoanEnded, task.pid);
  }
  if (!control.follow) return;
  const last = findOpenDependency(task.lastDependency);
  if (last && task.state === RunState.Waiting) offerWait(last);
  if (task.state === RunState.Blocked) holdUntilWoken(task);
}

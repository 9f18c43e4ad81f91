/** Finds the entry for a pid in a record, and gives a real-time task one when it first shows. */
import { Region } from '../../../memory/regions';
import { tableIn } from '../../../memory/table';
import { NameBytes } from '../../../memory/text';
import { readTask } from '../../../os/procfs';
import { settingOf } from '../../../os/sched';
import { Packed, taskPriorityOf } from '../../../os/setting';
import { claimEntry, findEntry, findThread, setName } from '../../../tables/feed-lookup';
import { control, Entry, ThreadEntry } from '../../../tables/feed-tables';
import { EventKind, RunState } from '../../../tables/feed-terms';
import { onOrdinaryEvent, onRealTime } from '../filter-lists';
import { lenderOf } from './lock-holders';
import { announce, context, isInHardIrq, isInSoftirq, Taken } from './record-context';

const INQUIRY_SLOTS = 64;
const HIGHEST_PID = 1 << 22;

/** When the kernel was last asked about a task. */
@unmanaged
class Inquiry {
  tid!: i32;
  round!: i32;
}

const inquiries = tableIn<Inquiry>(Region.Tracefs, INQUIRY_SLOTS);
const name = tableIn<u8>(Region.Tracefs, NameBytes.Short);
let round = 1;

/** A damaged record can hold any number, and no import may be given a large one: see os/libc.ts. */
export function isPid(pid: i32): bool {
  return pid > 0 && pid <= HIGHEST_PID;
}

/** Records give priorities on the kernel's scale: 99 less ours, -1 for deadline, else 100 or more. */
export function priorityOf(kernelPriority: i32): i32 {
  return kernelPriority < 100 ? 99 - kernelPriority : 0;
}

/** The records up to the next call have been written by now, so one answer of the kernel's holds for them all. */
export function beginRound(): void {
  round++;
}

/** For a record that shows a priority. That may be inherited, so the kernel has the last word. */
export function entryOf(pid: i32, kernelPriority: i32): Entry | null {
  const entry = findEntry(pid);
  return agrees(entry, kernelPriority) ? entry : inquire(pid, entry, false);
}

/** The same for the thread that gets a CPU. That is how most new tasks first show, so it may be put off. */
export function entryOfNext(pid: i32, kernelPriority: i32): Entry | null {
  const entry = findEntry(pid);
  return agrees(entry, kernelPriority) ? entry : inquire(pid, entry, !context.mayReadProc);
}

/** The kernel thread that caused the record. */
export function kernelActor(): ThreadEntry | null {
  if (isInHardIrq()) return null;
  return findThread(context.pid);
}

/** The kernel thread or real-time task that caused the record, or the task that waits for its futex. */
export function actor(): Entry | null {
  if (isInHardIrq()) return null;
  const entry = findEntry(context.pid);
  if (entry && entry.tgid === 0) return entry;
  if (isInSoftirq()) return null;
  const lender = lenderOf(context.pid);
  if (lender) return lender;
  // A task that has just been made real-time shows it in no record before it is next scheduled.
  return entry && entry.priority !== 0 ? entry : inquire(context.pid, entry, false);
}

/** The same, for the events that an ordinary task can make in bulk. */
export function bulkActor(): Entry | null {
  const entry = actor();
  if (!entry) onOrdinaryEvent(context.pid, context.nowUs);
  return entry;
}

function agrees(entry: Entry | null, kernelPriority: i32): bool {
  if (!entry) return kernelPriority >= 100;
  return entry.tgid === 0 || entry.priority === priorityOf(kernelPriority);
}

function inquire(tid: i32, known: Entry | null, putsOffNew: bool): Entry | null {
  const inquiry = inquiries[tid & (INQUIRY_SLOTS - 1)];
  const isAnswered = inquiry.tid === tid && inquiry.round === round;
  if (!isPid(tid) || tid === control.ownTgid || isAnswered) return known;
  inquiry.tid = tid;
  inquiry.round = round;

  const setting = settingOf(tid);
  if (setting === Packed.Gone) return known;
  const priority = taskPriorityOf(setting);
  if (priority === (known ? known.priority : 0)) return known;
  if (!known && putsOffNew) {
    inquiry.tid = 0;
    context.taken = Taken.NotYet;
    return null;
  }
  const task = known ? known : enrol(tid, priority);
  if (!task) return null;
  task.priority = priority;
  if (priority !== 0) onRealTime(tid);
  announce(EventKind.TaskChanged, tid);
  return task;
}

function enrol(tid: i32, priority: i32): Entry | null {
  const tgid = readTask(tid, name);
  context.taken = Taken.Slowly;
  if (tgid === 0 || tgid === control.ownTgid) return null;
  const task = claimEntry(tid, priority);
  if (!task) return null;
  task.tgid = tgid;
  task.state = RunState.Running;
  task.sinceUs = task.awakeUs = context.nowUs;
  setName(task, name);
  return task;
}

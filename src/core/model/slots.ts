/** Keeps a row for each thread and task that the feed has an entry for. */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { TaskFlag } from '../os/thread-kind';
import { Kthread, Task } from '../tables/engine-tables';
import { asTask, findEntry, firstSlot, slotOf } from '../tables/feed-lookup';
import { entries } from '../tables/feed-tables';
import { EntryFlag, Limit } from '../tables/feed-terms';
import { addTask, onTaskChanged, onTaskGone } from './tasks';
import { addNewborn, onThreadChanged, removeThread } from './threads';

/** The row for the entry in the same slot, or for an earlier one there. */
@unmanaged
export class Slot {
  thread!: Kthread | null;
  task!: Task | null;

  /** 0 if it has no row. */
  get pid(): i32 {
    const thread = this.thread;
    const task = this.task;
    return thread ? thread.pid : task ? task.tid : 0;
  }
}

export const slots = tableIn<Slot>(Region.Private, Limit.Slots);

/** Whether it has a row, and the feed has not given the slot up since. */
export function isSlotCurrent(index: i32): bool {
  const entry = entries[index];
  return entry.pid !== 0 && entry.pid === slots[index].pid && (entry.flags & EntryFlag.Known) !== 0;
}

/** After an event about the pid. */
export function syncPid(pid: i32, nowUs: i64): void {
  const first = firstSlot(pid);
  for (let index = first; index < first + Limit.Ways; index++)
    if (entries[index].pid === pid || slots[index].pid === pid) syncSlot(index, nowUs);
}

export function syncSlot(index: i32, nowUs: i64): void {
  const slot = slots[index];
  const oldThread = slot.thread;
  const oldTask = slot.task;
  if (isSlotCurrent(index)) return oldThread ? onThreadChanged(oldThread) : onTaskChanged(oldTask!);
  if (oldThread) removeThread(oldThread);
  if (oldTask) onTaskGone(oldTask);
  // An entry that another CPU is still filling in is neither. Its event is yet to come.
  const entry = entries[index];
  const task = entry.pid > 0 ? asTask(entry) : null;
  const isThread = !task && entry.pid > 0 && (entry.kernelFlags & TaskFlag.Kthread) !== 0;
  slot.task = task ? addTask(task) : null;
  slot.thread = isThread ? addNewborn(entry, nowUs) : null;
}

/** The event that announces a thread or task may still be waiting, or lost. */
function slotWith(pid: i32, nowUs: i64): Slot | null {
  const entry = findEntry(pid);
  if (!entry) return null;
  const index = slotOf(entry);
  if (!isSlotCurrent(index)) syncSlot(index, nowUs);
  return slots[index];
}

export function threadWith(pid: i32, nowUs: i64): Kthread | null {
  const slot = slotWith(pid, nowUs);
  return slot ? slot.thread : null;
}

export function taskWith(tid: i32, nowUs: i64): Task | null {
  const slot = slotWith(tid, nowUs);
  return slot ? slot.task : null;
}

/** Tells the work items that a task or a device has asked for from the kernel's own housekeeping. */
import { hashOf } from '../../../memory/cache';
import { AskedItem, askedItems, ThreadEntry } from '../../../tables/feed-tables';
import { EntryFlag, Limit } from '../../../tables/feed-terms';
import { poolSlotOf } from '../../../tables/notes';
import { context, isInHardIrq, isInSoftirq } from './record-context';

/** `thread` is the queuer, unless that is a task. */
export function onQueue(
  thread: ThreadEntry | null,
  work: u64,
  workFunction: u64,
  pool: i32,
  origin: i32,
): void {
  const item = slotOf(work);
  if (origin === 0 && !isAsked(thread)) {
    if (item.work === <u32>work) item.work = 0;
    return;
  }
  const note = poolSlotOf(pool);
  if (note.work === 0 || note.pool !== pool) note.sinceUs = context.nowUs;
  item.work = note.work = <u32>work;
  item.pool = note.pool = pool;
  note.workFunction = workFunction;
  note.origin = origin;
}

/** An item has woken a worker, so none stood before it. A cancelled one has no record. */
export function onPoolWoken(pool: i32): void {
  poolSlotOf(pool).work = 0;
}

export function onStart(worker: ThreadEntry, work: u64): void {
  const item = slotOf(work);
  worker.runsAskedItem = item.work === <u32>work;
  if (!worker.runsAskedItem) return;
  item.work = 0;
  const note = poolSlotOf(item.pool);
  if (note.work === <u32>work) note.work = 0;
}

/** No record says which softirq runs. In ksoftirqd, or on top of a task, it may be the timer wheel's. */
function isAsked(thread: ThreadEntry | null): bool {
  if (isInHardIrq()) return true;
  if (!thread) return !isInSoftirq();
  const side = thread.flags & (EntryFlag.InterruptSide | EntryFlag.RunsSoftirqs);
  return side === EntryFlag.InterruptSide || thread.runsAskedItem;
}

function slotOf(work: u64): AskedItem {
  return askedItems[hashOf(<i32>work, Limit.NoteBits)];
}

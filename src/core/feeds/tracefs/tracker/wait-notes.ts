/** Takes notes of the work items and timers that any task may come to wait for. */
import { hashOf } from '../../../memory/cache';
import { findEntry } from '../../../tables/feed-lookup';
import { alarmNotes, ThreadEntry } from '../../../tables/feed-tables';
import { EntryFlag, Limit, Pseudo } from '../../../tables/feed-terms';
import { requestSlotOf } from '../../../tables/notes';
import { onOrdinaryEvent } from '../filter-lists';
import { context, isInHardIrq } from './record-context';

/** `thread` is the queuer, unless that is a task. */
export function onQueue(thread: ThreadEntry | null, pool: i32, workFunction: u64): void {
  if (isInHardIrq()) return;
  const isOfDisk =
    thread !== null && (thread.flags & EntryFlag.InterruptSide) !== 0 && thread.disk !== 0;
  const queuer = isOfDisk ? <i32>Pseudo.DiskQueuer : context.pid;
  const note = requestSlotOf(queuer, pool);
  note.queuer = queuer;
  note.pool = pool;
  note.workFunction = workFunction;
  note.queuedUs = context.nowUs;
}

/** `timer` is the low word of its address. */
export function onTimerStart(timer: i32, expiresNs: i64): void {
  const note = alarmNotes[hashOf(timer, Limit.NoteBits)];
  note.pid = context.pid;
  note.cpu = context.cpu;
  note.expiresNs = expiresNs;
  if (!findEntry(context.pid)) onOrdinaryEvent(context.pid, context.nowUs);
}

export function onTimersDue(): void {
  if (context.cpuEntry.timersDueUs === 0) context.cpuEntry.timersDueUs = context.nowUs;
}

/** A kernel thread has run out of work. */
export function onThreadRests(pid: i32): void {
  if (context.cpuEntry.timerThread === pid) context.cpuEntry.timersDueUs = 0;
}

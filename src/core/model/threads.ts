/** The kernel threads that exist. */
import { poolOfRows } from '../memory/row-pool';
import { Bytes, clear } from '../memory/table';
import { copyText, isSameShortName, NameBytes } from '../memory/text';
import { Packed, Setting } from '../os/setting';
import { closeRecord, openRecord } from '../os/state-file';
import { kindOf, KTHREADD_PID, runsWorkItems } from '../os/thread-kind';
import { GuardId, State } from '../policy/terms';
import {
  errorTotals,
  header,
  Kthread,
  memorySet,
  threadNames,
  threads,
  threadStates,
} from '../tables/engine-tables';
import { ErrorKind, Most, Rank, RowKind } from '../tables/engine-terms';
import { ThreadEntry } from '../tables/feed-tables';
import { EntryFlag } from '../tables/feed-terms';
import { setBase } from './actuator';
import { diskTable } from './compiled';
import { leaveLine } from './irq-lines';
import { clearRoles } from './roles';
import { moveToPool } from './sets';
import * as queue from './work-queue';

export let kthreadd: Kthread | null = null;
const rows = poolOfRows(threads, Most.Threads);

/** Null when there is no room. */
export function addThread(
  entry: ThreadEntry,
  base: Setting,
  applied: Setting,
  nowUs: i64,
): Kthread | null {
  const thread = rows.take();
  if (!thread) {
    errorTotals[ErrorKind.StateFile]++;
    return null;
  }
  const index = threads.indexOf(thread);
  header.threadsEnd = rows.end;
  thread.rowKind = RowKind.Thread;
  thread.pid = entry.pid;
  thread.entry = entry;
  thread.name = threadNames.from(index * NameBytes.Full);
  thread.name[0] = 0;
  thread.machine = threadStates[index];
  clear(thread.machine);
  thread.machine.guard = GuardId.None;
  thread.cpu = -1;
  thread.doubtedMap = diskTable.generation;
  thread.steppedUs = nowUs;
  thread.base = base;
  thread.record = openRecord(thread.pid, base);
  if (thread.pid === KTHREADD_PID) kthreadd = thread;
  entry.flags = EntryFlag.Known;
  setBase(thread, base, applied);
  return thread;
}

/** It starts as SCHED_OTHER, unless kthreadd's own default is another, and then resets itself. */
export function addNewborn(entry: ThreadEntry, nowUs: i64): Kthread | null {
  const thread = addThread(entry, Packed.Normal, entry.setting, nowUs);
  if (!thread) return null;
  thread.isNewborn = thread.needsKind = true;
  onThreadChanged(thread);
  return thread;
}

/** The feed has news of it. */
export function onThreadChanged(thread: Kthread): void {
  const name = thread.entry.name;
  if (!isSameShortName(thread.name, name)) {
    // Reading a worker's name takes a global lock, and the short one says all that matters.
    const isCut = renameThread(thread, name) === NameBytes.Short - 1;
    if (isCut && !runsWorkItems(kindOf(name, 0))) thread.needsName = true;
  }
  const rank = rankOfThread(thread);
  if (thread.machine.isBoosted) queueRelease(thread, rank);
  else queue.add(thread, rank);
}

/** For a step that may end a boost. That must be possible even while its task's work is shed. */
export function queueRelease(thread: Kthread, rank: i32): void {
  queue.addChange(thread, rank > queue.shedRank ? rank : Rank.Bookkeeping);
}

/** Returns the name's length. */
export function renameThread(thread: Kthread, name: Bytes): i32 {
  thread.needsKind = true;
  return copyText(thread.name, name, NameBytes.Full - 1);
}

/** The highest task that a step of it may be for. */
export function rankOfThread(thread: Kthread): i32 {
  const state = thread.machine.state;
  if (state === State.Lowered || state === State.Relieved) return Rank.Top;
  if (thread.isNewborn) return memorySet.max;
  const pool = thread.poolSet;
  return max(thread.top, pool ? pool.max : 0);
}

export function removeThread(thread: Kthread): void {
  const own = thread.ownSet;
  if (own) own.thread = null;
  if (thread === kthreadd) kthreadd = null;
  if (clearRoles(thread) && kthreadd) queue.add(kthreadd!, Rank.Bookkeeping);
  moveToPool(thread, null);
  leaveLine(thread);
  closeRecord(thread.record);
  queue.remove(thread);
  rows.free(thread);
  header.threadsEnd = rows.end;
}

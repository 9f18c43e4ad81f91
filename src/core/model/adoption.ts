/** Learns the threads' defaults from the last daemon's records, so that no boost has to be undone first. */
import { addressOf } from '../memory/table';
import { ioPriorityOf, setIoPriority, setSetting, settingOf } from '../os/sched';
import { IoPriority, Packed, Setting, stillHas } from '../os/setting';
import { isOutlived, StateRecord } from '../os/state-file';
import { runsWorkItems } from '../os/thread-kind';
import { Kthread } from '../tables/engine-tables';
import { ThreadEntry } from '../tables/feed-tables';
import { checksumOf } from '../tables/state-format';
import { isAlive, setBase } from './actuator';
import { adoptIoPriority } from './io-priorities';
import { threadWith } from './slots';
import { onThreadChanged } from './threads';

/** For every thread, before the records. What it has is its default, unless a record then says otherwise. */
export function rereadThread(thread: Kthread): void {
  if (thread.pid === 0 || !isAlive(thread)) return;
  dropReport(thread);
  const actual = settingOf(thread.pid);
  if (actual !== Packed.Gone) settle(thread, actual, actual);
}

/** Returns whether that took a system call. */
export function adoptRecord(record: StateRecord, nowUs: i64): bool {
  const pid = record.pid;
  const original = record.original;
  const held = record.ioPriority;
  if (pid === 0 || (record.from === original && record.to === original && held === 0)) return false;
  const checksum = checksumOf(pid, record.seenTicksLow, record.seenTicksHigh, original);
  if (record.checksum !== checksum) return false;
  if (isOutlived(record)) return true;

  const thread = threadWith(pid, nowUs);
  if (thread) dropReport(thread);
  const actual = settingOf(pid);
  if (actual === Packed.Gone) return true;
  const isWorker = thread !== null && runsWorkItems(thread.kind);
  const isOurs =
    stillHas(actual, record.from, original, isWorker) ||
    stillHas(actual, record.to, original, isWorker);
  if (thread) {
    adoptIoPriority(thread, held);
    settle(thread, isOurs ? original : actual, actual);
    return true;
  }
  // The feed has yet to tell of it, or has no room for it, so no record of ours could undo this.
  if (isOurs) setSetting(pid, original);
  if (held !== IoPriority.None && ioPriorityOf(pid) === held) setIoPriority(pid, IoPriority.None);
  return true;
}

function dropReport(thread: Kthread): void {
  atomic.store<i32>(addressOf(thread.entry) + offsetof<ThreadEntry>('foreign'), 0);
}

function settle(thread: Kthread, base: Setting, actual: Setting): void {
  const needsStep = base !== thread.base || actual !== thread.applied;
  if (actual !== base) {
    thread.lastBoost = actual;
    thread.baseUnderBoost = base;
  }
  setBase(thread, base, actual);
  if (needsStep) onThreadChanged(thread);
}

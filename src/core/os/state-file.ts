/** The state file is mapped, so recording a change is a store to memory that a kill cannot lose or tear. */
import { Region, startOf } from '../memory/regions';
import { addressOf, Table, tableIn } from '../memory/table';
import { checksumOf, StateFormat } from '../tables/state-format';
import { bootTicks } from './clocks';
import { isPidReused } from './procfs';
import { Setting } from './setting';

@unmanaged
export class StateRecord {
  /** Written last and cleared first. 0 marks a free record. */
  pid!: i32;
  /** The thread existed at this time, so one that started later is another thread. */
  seenTicksLow!: i32;
  seenTicksHigh!: i32;
  original!: i32;
  checksum!: i32;
  /** The two settings that kprio may have left it with. Between changes, `from` is `to` or SafeToKeep. */
  from!: i32;
  to!: i32;
  /** One that kprio may have left it with, or 0. It had none before. */
  ioPriority!: i32;
}

const records = changetype<Table<StateRecord>>(startOf(Region.StateFile) + StateFormat.HeaderBytes);
const freed = tableIn<i32>(Region.Private, StateFormat.Records);
let freeCount = 0;
let used = 0;
let spare = StateFormat.Records - 1;

function seal(record: StateRecord, pid: i32, original: Setting): void {
  record.original = original;
  record.checksum = checksumOf(pid, record.seenTicksLow, record.seenTicksHigh, original);
  atomic.store<i32>(addressOf(record), pid);
}

/** Returns the record's number. There is one for each row of a thread. */
export function openRecord(pid: i32, original: Setting): i32 {
  const index = freeCount > 0 ? freed[--freeCount] : used++;
  const record = records[index];
  const ticks = bootTicks();
  record.seenTicksLow = (<i32>ticks) & ((1 << StateFormat.LowTickBits) - 1);
  record.seenTicksHigh = <i32>(ticks >> StateFormat.LowTickBits);
  record.from = record.to = original;
  record.ioPriority = 0;
  seal(record, pid, original);
  return index;
}

/**
 * Gives the thread another original, and returns its new record. The original and its checksum
 * cannot change in one store, so the old record stays until the new one is whole.
 */
export function replaceRecord(index: i32, original: Setting): i32 {
  const old = records[index];
  const fresh = spare;
  const record = records[fresh];
  record.seenTicksLow = old.seenTicksLow;
  record.seenTicksHigh = old.seenTicksHigh;
  record.from = old.from;
  record.to = old.to;
  record.ioPriority = old.ioPriority;
  seal(record, old.pid, original);
  atomic.store<i32>(addressOf(old), 0);
  spare = index;
  return fresh;
}

/** Before each change, and again after it with both the same. */
export function recordChange(index: i32, from: Setting, to: Setting): void {
  records[index].from = from;
  records[index].to = to;
}

/** Between changes. The next change takes the mark off. */
export function recordSafety(index: i32, isSafeToKeep: bool): void {
  records[index].from = isSafeToKeep ? StateFormat.SafeToKeep : records[index].to;
}

/** Before it is set, and with 0 after it is taken away. */
export function recordIoPriority(index: i32, ioPriority: i32): void {
  records[index].ioPriority = ioPriority;
}

/** Whether the record's pid has gone to another thread since it was opened. */
export function isRecordOutlived(index: i32): bool {
  return isOutlived(records[index]);
}

export function isOutlived(record: StateRecord): bool {
  const ticks = ((<i64>record.seenTicksHigh) << StateFormat.LowTickBits) | record.seenTicksLow;
  return isPidReused(record.pid, ticks);
}

export function closeRecord(index: i32): void {
  records[index].pid = 0;
  freed[freeCount++] = index;
}

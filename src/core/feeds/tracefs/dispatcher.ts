/** Turns each record into a call of the tracker. */
import { Table } from '../../memory/table';
import { KTHREADD_PID } from '../../os/thread-kind';
import { abandon, Page, plainBytesAt } from './page';
import {
  bdiIn,
  byteIn,
  layoutOf,
  longIn,
  nameIn,
  RecordField,
  wordIn,
  workqueueIn,
} from './record-fields';
import { onThrottled } from './recorder/delays';
import { CommonField, RecordKind, Sleep, Softirq, Workqueue } from './trace-terms';
import { entryOfNext, priorityOf } from './tracker/actors';
import * as blockIo from './tracker/block-io';
import * as inodes from './tracker/dirty-inodes';
import * as lifecycle from './tracker/lifecycle';
import * as lockHolders from './tracker/lock-holders';
import * as pageCache from './tracker/page-cache';
import * as queueings from './tracker/queueings';
import { beginRecord, context, Taken } from './tracker/record-context';
import * as scheduling from './tracker/scheduling';
import * as waitNotes from './tracker/wait-notes';
import * as work from './tracker/work';

/** An unbound pool has the CPU -1. No real one is this high. */
const MOST_CPUS = 8192;

/** Otherwise names come from sched_switch. */
let seesRenames = false;
/** I_DIRTY_PAGES, whose bit moves between versions. */
let dirtyPagesFlag = 0;

export function setRecordTraits(namesRenamed: bool, dirtyPages: i32): void {
  seesRenames = namesRenamed;
  dirtyPagesFlag = dirtyPages;
}

export function dispatch(page: Page): void {
  const at = page.record;
  const end = page.recordEnd;
  const layout = layoutOf(at);
  if (layout.leastBytes > <i32>(end - at)) return abandon(page);
  const kind = layout.kind;
  const fields = layout.fields;
  beginRecord(
    page.cpu,
    load<i32>(at + CommonField.Pid),
    load<u8>(at + CommonField.Flags),
    page.timeUs,
  );
  if (queueings.awaitsNext())
    queueings.onNext(kind === RecordKind.Waking ? wordIn(at, fields[0]) : 0);

  switch (kind) {
    case RecordKind.Switch:
      return onSwitch(at, fields, end, page.timeUs > page.chargedAfterUs);
    case RecordKind.Waking:
      return scheduling.onWaking(wordIn(at, fields[0]), wordIn(at, fields[1]));
    case RecordKind.Inheritance:
      return lockHolders.onInheritance(
        wordIn(at, fields[0]),
        priorityOf(wordIn(at, fields[1])),
        priorityOf(wordIn(at, fields[2])),
      );
    case RecordKind.Migration:
      return scheduling.onMigration(wordIn(at, fields[0]), wordIn(at, fields[1]));
    case RecordKind.Birth:
      if (context.pid !== KTHREADD_PID) return;
      return lifecycle.onBirth(wordIn(at, fields[0]), nameIn(at, fields[1], end));
    case RecordKind.Rename:
      return lifecycle.onRename(wordIn(at, fields[0]), nameIn(at, fields[1], end));
    case RecordKind.Exit:
      return lifecycle.onExit(wordIn(at, fields[0]));
    case RecordKind.QueueWork:
      return onQueueWork(page, fields);
    case RecordKind.StartWork:
      return work.onStart(longIn(at, fields[0]), longIn(at, fields[1]));
    case RecordKind.EndWork:
      return work.onEnd();
    case RecordKind.QueueBio:
    case RecordKind.CompleteRequest:
    case RecordKind.CompleteBio:
      return onBlockIo(kind, at, fields);
    case RecordKind.TimerStart:
      return waitNotes.onTimerStart(wordIn(at, fields[0]), <i64>longIn(at, fields[1]));
    case RecordKind.Softirq:
      if (wordIn(at, fields[0]) === Softirq.Hrtimer) waitNotes.onTimersDue();
      return scheduling.onSoftirqRaised();
    case RecordKind.Dirty:
      return inodes.onDirty(bdiIn(at, fields[0]), longIn(at, fields[1]), longIn(at, fields[2]));
    case RecordKind.Visited: {
      const isDirty = (wordIn(at, fields[2]) & dirtyPagesFlag) !== 0;
      return inodes.onVisited(bdiIn(at, fields[0]), wordIn(at, fields[1]), isDirty);
    }
    case RecordKind.WriteBegin:
      return inodes.onWriteBegin(wordIn(at, fields[0]), wordIn(at, fields[1]));
    case RecordKind.WriteEnd:
      return inodes.onWriteEnd(wordIn(at, fields[0]), wordIn(at, fields[1]));
    case RecordKind.FlushPass:
      return work.onFlushPass(bdiIn(at, fields[0]));
    case RecordKind.CacheAdd:
    case RecordKind.CacheDelete:
      return onFolio(kind, at, fields);
    case RecordKind.Shortage:
      return pageCache.onShortage();
    case RecordKind.Allocation:
      return pageCache.onAllocation();
  }
}

function onSwitch(at: usize, fields: Table<RecordField>, end: usize, isCharged: bool): void {
  const previous = wordIn(at, fields[0]);
  const next = wordIn(at, fields[3]);
  const priority = wordIn(at, fields[1]);
  const sleep = wordIn(at, fields[2]);
  const nextPriority = wordIn(at, fields[4]);
  const entry = entryOfNext(next, nextPriority);
  if (context.taken === Taken.NotYet) return;
  if (!seesRenames) lifecycle.onRename(previous, nameIn(at, fields[5], end));
  if (priorityOf(nextPriority) === 0 && priorityOf(priority) > 0 && (sleep & Sleep.Any) === 0)
    onThrottled();
  scheduling.onLeave(previous, priority, sleep, isCharged);
  lockHolders.onSwitch(previous, scheduling.stateAfter(sleep), next);
  // In a full table, the one that leaves may have taken its entry.
  if (entry && entry.pid === next) scheduling.onEnter(entry);
}

function onQueueWork(page: Page, fields: Table<RecordField>): void {
  const at = page.record;
  const item = longIn(at, fields[0]);
  const cpu = wordIn(at, fields[2]);
  const queue = fields[3];
  let workqueue = Workqueue.Dispatch;
  if (queue.size !== 0) workqueue = workqueueIn(at, queue, page.recordEnd);
  else if (work.hasFlushed(item)) workqueue = Workqueue.Writeback;
  queueings.onQueue(
    item,
    longIn(at, fields[1]),
    workqueue,
    cpu < MOST_CPUS ? cpu : -1,
    wokenNext(page),
  );
}

/** Whom the CPU's next record wakes, or 0, or NOT_READ_YET. */
function wokenNext(page: Page): i32 {
  const next = page.recordEnd + 4;
  const length = plainBytesAt(next, page.end);
  if (length === 0) return queueings.NOT_READ_YET;
  const layout = layoutOf(next);
  const isWaking = layout.kind === RecordKind.Waking && layout.leastBytes <= length;
  return isWaking ? wordIn(next, layout.fields[0]) : 0;
}

function onBlockIo(kind: RecordKind, at: usize, fields: Table<RecordField>): void {
  const device = wordIn(at, fields[0]);
  const start = <i64>longIn(at, fields[1]);
  const sectors = wordIn(at, fields[2]);
  if (kind === RecordKind.QueueBio) blockIo.onQueue(device, start, sectors);
  else if (kind === RecordKind.CompleteRequest) blockIo.onRequestComplete(device, start, sectors);
  else blockIo.onBioComplete(device, start, sectors);
}

function onFolio(kind: RecordKind, at: usize, fields: Table<RecordField>): void {
  const device = wordIn(at, fields[0]);
  const inode = wordIn(at, fields[1]);
  const index = longIn(at, fields[2]);
  const order = byteIn(at, fields[3]);
  if (kind === RecordKind.CacheAdd) pageCache.onAdd(device, inode, index, order);
  else pageCache.onDelete(device, inode, index, order);
}

/** Block I/O. No record has a pointer, so a completion is matched by its sectors. */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { copy, tableIn } from '../../../memory/table';
import { requestsTrustedUs } from '../../../model/lag';
import { NEVER_US } from '../../../policy/times';
import { asThread, findTask } from '../../../tables/feed-lookup';
import { ThreadEntry } from '../../../tables/feed-tables';
import {
  Activity,
  EntryFlag,
  EventKind,
  RelationId,
  RunState,
  TargetKind,
} from '../../../tables/feed-terms';
import { emit } from '../../ring';
import { bulkActor, kernelActor } from './actors';
import { isLoopDevice, noteLoopWorker } from './loop-workers';
import { chargeWait, closeDependency, need, openDependency, setDonor, takeNeedOf } from './needs';
import { context } from './record-context';

/** Each completion goes through all of them. Beyond this, a new one takes the place of another. */
const MOST_EXTENTS = 64;
/** The block layer's own flush request has no sector. Those that asked for it complete after it. */
const DEVICE_FLUSH_SECTOR: i64 = -1;
/** A stacking driver may end a bio with other sectors than it began with. */
const UNMATCHED_US: i64 = 5_000_000;
/** The block layer gives up on a request after 30 s. */
const UNMATCHED_WHILE_BLOCKED_US: i64 = 30_000_000;

/** A run of sectors in flight. */
@unmanaged
class Extent {
  start!: i64;
  sectors!: i64;
  unfinished!: i64;
  queuedUs!: i64;
  device!: i32;
  handle!: i32;
  source!: i32;
  priority!: i32;
  depth!: i32;
}

/** Oldest first. */
const extents = tableIn<Extent>(Region.Tracefs, MOST_EXTENTS);
let count = 0;
/** When I/O was last queued for a task. */
export let lastTaskIoUs = -NEVER_US;
/** The pairs of a disk and a thread that the engine has been told of. */
const completers = cacheIn<CacheRow>(Region.Tracefs, 8);

export function onQueue(device: i32, start: i64, sectors: i32): void {
  const submitter = bulkActor();
  if (!submitter) return;
  const thread = asThread(submitter);
  const role = submitter.flags & (EntryFlag.InterruptSide | EntryFlag.TakesHandoffs);
  if (thread && role === EntryFlag.TakesHandoffs) thread.disk = device;
  if (!takeNeedOf(submitter, RelationId.ByIo)) return;
  const handle = openDependency(TargetKind.ToDisk, device, 0);
  if (handle === 0) return;
  submitter.lastDependency = handle;
  lastTaskIoUs = context.nowUs;
  if (context.nowUs < requestsTrustedUs) return closeDependency(handle);

  if (sectors > 0 && continuesLast(handle, start)) closeDependency(handle);
  else addExtent(device, start, handle);
  const extent = extents[count - 1];
  extent.sectors += sectors;
  extent.unfinished += sectors;
  extent.queuedUs = context.nowUs;
}

export function onRequestComplete(device: i32, start: i64, sectors: i32): void {
  const thread = kernelActor();
  if (thread && thread.flags & EntryFlag.InterruptSide) {
    if (thread.disk !== device && !completers.find(device, thread.pid)) {
      completers.claim(device, thread.pid, context.nowUs);
      emit(EventKind.DiskCompleter, thread.pid, context.nowUs, device, 0);
    }
    thread.disk = device;
    workForDisk(thread);
  }
  if (thread) thread.endsOthersIo = true;
  complete(device, start, sectors, thread);
}

/** For dm and md, and for bios that fail before they become requests. */
export function onBioComplete(device: i32, start: i64, sectors: i32): void {
  complete(device, start, sectors, null);
}

/**
 * Anyone's interrupt may move on the queue in which a task's request stands. So the thread works for
 * the highest task that has I/O on its disk, also where it leaves the completion to a work item.
 */
export function workForDisk(thread: ThreadEntry): void {
  thread.donorSource = 0;
  for (let index = count - 1; index >= 0; index--)
    if (extents[index].device === thread.disk) offerDonor(extents[index], thread);
}

/** Ends the extents whose completion has been missed. */
export function expire(): void {
  for (let index = count - 1; index >= 0; index--) {
    const waitedUs = context.nowUs - extents[index].queuedUs;
    if (waitedUs < UNMATCHED_US) continue;
    const task = findTask(extents[index].source);
    const isAwaited = task !== null && task.state === RunState.Blocked;
    if (!isAwaited || waitedUs >= UNMATCHED_WHILE_BLOCKED_US) finish(index);
  }
}

export function onLoss(): void {
  while (count > 0) finish(count - 1);
}

function continuesLast(handle: i32, start: i64): bool {
  if (count === 0) return false;
  const last = extents[count - 1];
  return last.handle === handle && last.sectors > 0 && last.start + last.sectors === start;
}

function addExtent(device: i32, start: i64, handle: i32): void {
  if (count === MOST_EXTENTS) finish(mostDispensable(handle));
  const extent = extents[count++];
  extent.device = device;
  extent.start = start;
  extent.sectors = extent.unfinished = 0;
  extent.handle = handle;
  extent.source = need.source;
  extent.priority = need.priority;
  extent.depth = need.depth;
}

/** The oldest of the same dependency, which stays open without it. Failing that, the lowest task's oldest. */
function mostDispensable(handle: i32): i32 {
  let lowest = 0;
  for (let index = 0; index < count; index++) {
    if (extents[index].handle === handle) return index;
    if (extents[index].priority < extents[lowest].priority) lowest = index;
  }
  return lowest;
}

function offerDonor(extent: Extent, thread: ThreadEntry): void {
  if (extent.priority > thread.donorPriority || thread.donorSource === 0)
    setDonor(thread, extent.source, extent.priority, extent.depth);
}

/** The completer goes on for the task whose I/O this was. */
function complete(device: i32, start: i64, sectors: i32, completer: ThreadEntry | null): void {
  for (let index = count - 1; index >= 0; index--) {
    const extent = extents[index];
    if (extent.device !== device || !takeOff(extent, start, sectors)) continue;
    if (completer) completer.endsOthersIo = false;
    if (extent.unfinished > 0) continue;
    if (completer) offerDonor(extent, completer);
    if (completer && completer.activity === Activity.Executing && isLoopDevice(device))
      noteLoopWorker(completer);
    if (completer && completer.flags & EntryFlag.InterruptSide) {
      chargeWait(extent.handle, completer.lastWaitUs);
      completer.lastWaitUs = 0;
    }
    finish(index);
  }
}

/** Counts those sectors as done. Returns whether any of them are the extent's. */
function takeOff(extent: Extent, start: i64, sectors: i32): bool {
  // A cache flush has no sectors.
  if (extent.sectors === 0) return sectors === 0 && start !== DEVICE_FLUSH_SECTOR;
  const from = start - extent.start;
  const overlap = min(from + sectors, extent.sectors) - max(from, 0);
  if (overlap <= 0) return false;
  extent.unfinished -= overlap;
  return true;
}

function finish(index: i32): void {
  closeDependency(extents[index].handle);
  for (count--; index < count; index++) copy(extents[index], extents[index + 1]);
}

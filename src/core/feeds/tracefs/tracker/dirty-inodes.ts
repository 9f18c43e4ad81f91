/**
 * The inodes that real-time tasks have dirtied. Some records name an inode's backing device, `bdi`,
 * which is the whole disk. Others name its file system's `device`, which may be a partition. An
 * inode is known by the low word of its number.
 */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { tableIn, Words } from '../../../memory/table';
import { ageUs } from '../../../policy/times';
import { asTask, countLosses, findTask } from '../../../tables/feed-lookup';
import { control, TaskEntry } from '../../../tables/feed-tables';
import { EventKind } from '../../../tables/feed-terms';
import { emit } from '../../ring';
import { bulkActor, kernelActor } from './actors';
import { context, counts } from './record-context';

/** Of a dev_t. */
const enum Device {
  MinorBits = 20,
  /** What SCSI and virtio give each disk, for itself and its first partitions. */
  MinorsPerDisk = 16,
  /** MMC can be set to give this many. The extended major is counted up from 0. */
  MostMinors = 256,
  MmcMajor = 179,
  /** For NVMe, and any partition beyond its disk's own minors. */
  ExtendedMajor = 259,
}

const ROW_BITS = 15;
const ROWS = 1 << ROW_BITS;
const MOST_DIRTIERS = 8;
/** The kernel writes an inode back within 35 s. Beyond this, its end has been missed. */
const FORGOTTEN_US: i64 = 60_000_000;
const FORGOTTEN_AFTER_LOSS_US: i64 = 3_000_000;
/** The search for forgotten inodes takes one row for each such span, and goes round in 4 s. */
const SWEEP_SHIFT = 7;
const MOST_SWEPT = 512;
/** Releasing a row costs about as much as passing this many. */
const RELEASE_COST = 32;

/** The subkey is its backing device. */
@unmanaged
class TrackedInode extends CacheRow {
  hasDirtyPages!: bool;
  isBeingWritten!: bool;
  numberHigh!: u32;
  lowestDirtyPage!: u64;
}

@unmanaged
class BackingDevice extends CacheRow {
  inodes!: i32;
}

const inodes = cacheIn<TrackedInode>(Region.Tracefs, ROW_BITS);
/** For each row, the ids of its tasks, up to the first 0. */
const allDirtiers = tableIn<i32>(Region.Tracefs, ROWS * MOST_DIRTIERS);
/** A device stays here once it has been seen. */
const backingDevices = cacheIn<BackingDevice>(Region.Tracefs, 8);
let sweptUs: i64 = 0;
let sweptRow = 0;
let rowsToSweep = 0;

export function exist(): bool {
  return inodes.size > 0;
}

export function areOn(bdi: i32): bool {
  return backingDevices.claim(bdi, 0, context.nowUs).inodes > 0;
}

export function onDirty(bdi: i32, number: u64, page: u64): void {
  const task = asTask(bulkActor());
  let inode = inodes.find(<i32>number, bdi);
  if (task && counts(task)) {
    if (number >>> 32 === 0 && isMetadata(bdi, <i32>number)) return;
    if (!inode) inode = add(bdi, number, page);
    addDirtier(inode, task);
  }
  if (!inode) return;
  inode.touchedUs = context.nowUs;
  inode.hasDirtyPages = true;
  inode.lowestDirtyPage = min(inode.lowestDirtyPage, page);
}

/** The first of its pages is on its way to the disk. */
export function onWriteBegin(device: i32, low: i32): void {
  const inode = findOn(device, low);
  if (!inode) return;
  inode.isBeingWritten = true;
  // A flusher may stop half-way, and then says so. fsync says nothing, but takes every page.
  if (!kernelActor()) inode.hasDirtyPages = false;
}

export function onWriteEnd(device: i32, low: i32): void {
  const inode = findOn(device, low);
  if (!inode) return;
  inode.isBeingWritten = false;
  if (!inode.hasDirtyPages) release(inode);
}

export function onVisited(bdi: i32, low: i32, hasDirtyPages: bool): void {
  const inode = inodes.find(low, bdi);
  if (!inode) return;
  inode.hasDirtyPages = hasDirtyPages;
  if (!hasDirtyPages && !inode.isBeingWritten) release(inode);
}

/** Pages up to `lastPage` have left the cache. Only deletion and truncation take dirty ones. */
export function onPagesDropped(device: i32, low: i32, lastPage: u64): void {
  const inode = findOn(device, low);
  if (inode && lastPage >= inode.lowestDirtyPage && !kernelActor()) release(inode);
}

/** Releases the inodes whose end has been missed. Returns whether more is to do. */
export function expire(): bool {
  const nowUs = context.nowUs;
  const dueRows = ageUs(sweptUs, nowUs) >> SWEEP_SHIFT;
  sweptUs = nowUs;
  rowsToSweep = exist() ? <i32>min(dueRows + rowsToSweep, ROWS) : 0;
  for (let left = MOST_SWEPT; left > 0 && rowsToSweep > 0; left--) {
    rowsToSweep--;
    sweptRow = (sweptRow + 1) & (ROWS - 1);
    const inode = inodes.rows[sweptRow];
    if (!inode.isUsed) continue;
    const limitUs = inode.touchedUs <= control.lossUs ? FORGOTTEN_AFTER_LOSS_US : FORGOTTEN_US;
    if (nowUs - inode.touchedUs < limitUs) continue;
    release(inode);
    left -= RELEASE_COST;
  }
  return rowsToSweep > 0;
}

/**
 * A file system's metadata is in the block device's own inode, whose number is its dev_t, and no
 * record says more. A file's number can be as high, so only those that a partition can have count.
 */
function isMetadata(bdi: i32, number: i32): bool {
  const major = number >> Device.MinorBits;
  const minor = number & ((1 << Device.MinorBits) - 1);
  if (major === 0) return false;
  if (major === Device.ExtendedMajor && minor < Device.MostMinors) return true;
  if (major !== bdi >> Device.MinorBits) return false;
  const minors = major === Device.MmcMajor ? Device.MostMinors : Device.MinorsPerDisk;
  return number >= bdi && number - bdi < minors;
}

/** On a partition, the number alone has to do. */
function findOn(device: i32, low: i32): TrackedInode | null {
  const inode = inodes.search(low, device, true);
  if (!inode || inode.subkey === device) return inode;
  return backingDevices.find(device, 0) ? inodes.find(low, device) : inode;
}

function add(bdi: i32, number: u64, page: u64): TrackedInode {
  const evicted = inodes.roomFor(<i32>number);
  if (evicted.isUsed) {
    control.fullInodes++;
    countLosses(1);
    release(evicted);
  }
  const inode = inodes.claim(<i32>number, bdi, context.nowUs);
  inode.numberHigh = <u32>(number >>> 32);
  inode.lowestDirtyPage = page;
  count(bdi, 1);
  return inode;
}

function dirtiersOf(inode: TrackedInode): Words {
  return allDirtiers.from(inodes.rows.indexOf(inode) * MOST_DIRTIERS);
}

function addDirtier(inode: TrackedInode, task: TaskEntry): void {
  const dirtiers = dirtiersOf(inode);
  let free = -1;
  for (let place = 0; place < MOST_DIRTIERS; place++) {
    if (dirtiers[place] === task.pid) return;
    if (free < 0 && !findTask(dirtiers[place])) free = place;
  }
  if (free < 0) return;
  dirtiers[free] = task.pid;
  task.dirtyInodes++;
  announceInode(EventKind.InodeDirtied, task, inode);
}

function release(inode: TrackedInode): void {
  const dirtiers = dirtiersOf(inode);
  for (let place = 0; place < MOST_DIRTIERS && dirtiers[place] !== 0; place++) {
    const task = findTask(dirtiers[place]);
    dirtiers[place] = 0;
    if (!task || task.dirtyInodes === 0) continue;
    task.dirtyInodes--;
    announceInode(EventKind.InodeCleaned, task, inode);
  }
  count(inode.subkey, -1);
  inodes.remove(inode);
}

function count(bdi: i32, step: i32): void {
  const device = backingDevices.claim(bdi, 0, context.nowUs);
  device.inodes = max(0, device.inodes + step);
}

function announceInode(kind: EventKind, task: TaskEntry, inode: TrackedInode): void {
  emit(
    kind,
    task.pid,
    context.nowUs,
    inode.subkey,
    ((<u64>inode.numberHigh) << 32) | (<u32>inode.key),
  );
}

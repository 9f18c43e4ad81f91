/** Which threads complete each disk's I/O. */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { Kind, kindOf } from '../os/thread-kind';
import { Kthread } from '../tables/engine-tables';
import { findThread } from '../tables/feed-lookup';
import { diskMap, diskTable, useNextDiskMap } from './compiled';
import { threadWith } from './slots';

/** An IRQ thread that was seen to complete the I/O of a disk for which the map names none. */
@unmanaged
class LearnedCompleter {
  device!: i32;
  pid!: i32;
}

/** A new map checks them all in one step. */
const MOST_LEARNED = 64;
/** Each costs a step whenever a task begins to depend on the disk. */
const MOST_LEARNED_PER_DISK = 4;
/** As a thread's `doubtedMap`. */
const EVERY_MAP = -1;

/** Changes whenever the answers may. */
export let completersVersion = 1;
/** The oldest first. A feed reports each only once, so they outlast the map. */
const learned = tableIn<LearnedCompleter>(Region.Private, MOST_LEARNED);
let learnedCount = 0;

export function useNextDisks(): void {
  useNextDiskMap();
  dropStaleCompleters();
  completersVersion++;
}

export function isDiskMapped(device: i32): bool {
  return diskTable.indexIn(diskMap.devices, device) >= 0;
}

export function isDiskStacked(device: i32): bool {
  return diskTable.indexIn(diskMap.stacked, device) >= 0;
}

/** The pid of its `index`th thread, or 0 after the last. The map has IRQ threads first. */
export function completerOf(device: i32, index: i32): i32 {
  const list = mappedListOf(device);
  const count = list === 0 ? 0 : diskTable.lengthOf(list);
  if (index < count) return diskTable.itemOf(list, index);
  if (index - count >= MOST_LEARNED_PER_DISK) return 0;
  for (let at = 0, left = index - count; at < learnedCount; at++)
    if (learned[at].device === device && left-- === 0) return learned[at].pid;
  return 0;
}

/** For a driver that sysfs says nothing about, or a disk that no scan has seen yet. Returns whether it is news. */
export function learnCompleter(device: i32, thread: Kthread, nowUs: i64): bool {
  // A command to the controller itself has no device.
  if (device === 0 || thread.kind !== Kind.Irq) return false;
  // A softirq can complete I/O in any IRQ thread, so one that the map names has the last word.
  const first = threadWith(firstMapped(device), nowUs);
  if (first && first.kind === Kind.Irq) return false;
  for (let at = 0; at < learnedCount; at++)
    if (learned[at].device === device && learned[at].pid === thread.pid) return false;
  dropStaleCompleters();
  if (learnedCount < MOST_LEARNED) addCompleter(device, thread.pid);
  else thread.doubtedMap = EVERY_MAP;
  completersVersion++;
  return true;
}

/** The main disk behind an IRQ thread that is known to be a storage controller's alone, or 0. */
export function diskServedBy(thread: Kthread): i32 {
  if (thread.doubtedMap === diskTable.generation) return 0;
  const place = diskTable.indexIn(diskMap.controllerThreads, thread.pid);
  return place < 0 ? 0 : diskTable.itemOf(diskMap.controllerDisks, place);
}

export function hasOwnLine(thread: Kthread): bool {
  if (thread.doubtedMap === diskTable.generation || thread.doubtedMap === EVERY_MAP) return false;
  // It serves a disk that the map does not give it.
  for (let at = 0; at < learnedCount; at++) if (learned[at].pid === thread.pid) return false;
  return diskTable.indexIn(diskMap.ownLines, thread.pid) >= 0;
}

/** 0 if the map has none. */
function mappedListOf(device: i32): i32 {
  const place = diskTable.indexIn(diskMap.devices, device);
  return place < 0 ? 0 : diskTable.itemOf(diskMap.completers, place);
}

function firstMapped(device: i32): i32 {
  const list = mappedListOf(device);
  return list === 0 || diskTable.lengthOf(list) === 0 ? 0 : diskTable.itemOf(list, 0);
}

/** By the feed's entry, since one that is new may have no row yet, or no kind. */
function isNamedAsIrqThread(pid: i32): bool {
  const entry = findThread(pid);
  return entry !== null && kindOf(entry.name, 0) === Kind.Irq;
}

function dropStaleCompleters(): void {
  const count = learnedCount;
  learnedCount = 0;
  for (let at = 0; at < count; at++) {
    const one = learned[at];
    if (isNamedAsIrqThread(one.pid) && !isNamedAsIrqThread(firstMapped(one.device)))
      addCompleter(one.device, one.pid);
  }
}

function addCompleter(device: i32, pid: i32): void {
  learned[learnedCount].device = device;
  learned[learnedCount++].pid = pid;
}

/** Finding, making and freeing the feed's entries. native-bindings/bpf/ does the same in the kernel. */
import { hashOf } from '../memory/cache';
import { addressOf, bytesOf, Bytes } from '../memory/table';
import { copyText, NameBytes } from '../memory/text';
import { ageUs } from '../policy/times';
import {
  control,
  Control,
  dependencyEntries,
  DependencyEntry,
  entries,
  Entry,
  InputItem,
  inputItems,
  openWaits,
  TaskEntry,
  ThreadEntry,
} from './feed-tables';
import { EntryFlag, Limit, Pseudo, RunState } from './feed-terms';

export function firstSlot(key: i32): i32 {
  return hashOf(key, Limit.SlotBits) & -Limit.Ways;
}

export function slotOf(entry: Entry): i32 {
  return entries.indexOf(changetype<ThreadEntry>(entry));
}

export function findEntry(pid: i32): Entry | null {
  if (pid <= 0) return null;
  const ways = entries.from(firstSlot(pid));
  for (let way = 0; way < Limit.Ways; way++) if (ways[way].pid === pid) return ways[way];
  return null;
}

export function asThread(entry: Entry | null): ThreadEntry | null {
  return entry && entry.tgid === 0 ? changetype<ThreadEntry>(entry) : null;
}

export function asTask(entry: Entry | null): TaskEntry | null {
  return entry && entry.tgid !== 0 ? changetype<TaskEntry>(entry) : null;
}

export function findThread(pid: i32): ThreadEntry | null {
  return asThread(findEntry(pid));
}

export function findTask(tid: i32): TaskEntry | null {
  return asTask(findEntry(tid));
}

/**
 * Finds or makes the pid's entry. With no room, the lowest task below `priority` gives its own up.
 * Either way that counts as a loss.
 */
export function claimEntry(pid: i32, priority: i32): Entry | null {
  const found = findEntry(pid);
  if (found) return found;
  const ways = entries.from(firstSlot(pid));
  let lowest: Entry | null = null;
  for (let way = 0; way < Limit.Ways; way++) {
    const entry = ways[way];
    const owner = atomic.cmpxchg<i32>(addressOf(entry), 0, pid);
    if (owner === 0 || owner === pid) return entry;
    if (entry.tgid === 0 || entry.priority >= priority) continue;
    lowest = entry;
    priority = entry.priority;
  }
  control.fullEntries++;
  countLosses(1);
  if (!lowest) return null;
  freeEntry(lowest);
  return atomic.cmpxchg<i32>(addressOf(lowest), 0, pid) === 0 ? lowest : null;
}

/** The pid goes last, since that frees the slot. */
export function freeEntry(entry: Entry): void {
  for (let at: usize = 8; at < bytesOf<ThreadEntry>(); at += 8)
    store<u64>(addressOf(entry) + at, 0);
  atomic.store<u64>(addressOf(entry), 0);
}

export function countLosses(count: i64): void {
  atomic.add<i64>(addressOf(control) + offsetof<Control>('lost'), count);
}

export function setName(entry: Entry, name: Bytes): void {
  copyText(entry.name, name, NameBytes.Short - 1);
}

/** How long it has been runnable without running, or 0. */
export function waitingUs(entry: Entry, nowUs: i64): i64 {
  return entry.state === RunState.Runnable ? ageUs(entry.sinceUs, nowUs) : 0;
}

export function isIrqThread(entry: Entry): bool {
  const flags = entry.flags & (EntryFlag.InterruptSide | EntryFlag.TakesHandoffs);
  return flags === EntryFlag.InterruptSide;
}

/** Whether it is the IRQ thread of anything but a disk. */
export function servesDevice(thread: ThreadEntry | null): bool {
  return thread !== null && isIrqThread(thread) && thread.disk === 0;
}

/** Where the work item is kept if an interrupt queues it. */
export function itemSlotOf(work: u64): InputItem {
  return inputItems[hashOf(<i32>work, Limit.ItemBits)];
}

/** Null unless an interrupt queued it the last time. */
export function findInputItem(work: u64): InputItem | null {
  const item = itemSlotOf(work);
  return item.work === <u32>work ? item : null;
}

export function handleOf(dependency: DependencyEntry): i32 {
  return (dependency.generation << Limit.SlotBits) | dependencyEntries.indexOf(dependency);
}

export function slotIn(handle: i32): i32 {
  return handle & (Limit.Slots - 1);
}

/** Null if the handle is 0, or has outlived its dependency. */
export function findDependency(handle: i32): DependencyEntry | null {
  const dependency = dependencyEntries[slotIn(handle)];
  const isSame = handle !== 0 && dependency.generation === handle >>> Limit.SlotBits;
  return isSame && dependency.refs > 0 ? dependency : null;
}

/** The same, but null also while it only lingers. */
export function findOpenDependency(handle: i32): DependencyEntry | null {
  const dependency = findDependency(handle);
  return dependency && dependency.refs > 1 ? dependency : null;
}

/** The highest wait in progress. Among equals, that of the latest request. */
export function topWait(): DependencyEntry | null {
  let top: DependencyEntry | null = null;
  for (let index = 0; index < Limit.WaitSlots && openWaits[index] !== 0; index++) {
    const wait = findOpenDependency(openWaits[index]);
    if (!wait || wait.priority === 0) continue;
    if (!top || wait.priority > top.priority) top = wait;
    else if (wait.priority === top.priority && wait.touchedUs >= top.touchedUs) top = wait;
  }
  return top;
}

/** Fails if it no longer has `refs`, as when it has been opened again meanwhile. */
export function freeDependency(dependency: DependencyEntry, refs: i32): bool {
  const address = addressOf(dependency);
  if (atomic.cmpxchg<i32>(address, refs, -1) !== refs) return false;
  for (let at = offsetof<DependencyEntry>('source'); at < bytesOf<DependencyEntry>(); at += 8)
    store<u64>(address + at, 0);
  atomic.store<i32>(address, 0);
  return true;
}

/** The priority of whoever needs the item that the worker runs, or 0. */
export function itemWorthOf(worker: ThreadEntry): i32 {
  if (worker.donorSource === Pseudo.FlushSource) return control.flushPriority;
  return worker.donorSource === 0 ? 0 : worker.donorPriority;
}

import { ageUs, elapsedUs } from '../elapsed';
import { SPARE_BITS, wrappingSum } from '../small';
import { NameBytes } from '../kernel/system';
import { Control, Dependency, Item, Limit, RunState, Thread, ThreadFlag } from './feed-layout';

/** Where a slot's entry starts in `words`. */
export function threadAt(slot: number): number {
  return Control.Words + slot * Thread.Words;
}

export function dependencyAt(slot: number): number {
  return Control.Words + Limit.Slots * Thread.Words + slot * Dependency.Words;
}

export const FEED_TABLES_BYTES = dependencyAt(Limit.Slots) * 4;

export function firstSlot(key: number): number {
  return (Math.imul(key, -0x61c8864f) >>> (32 - Limit.SlotBits)) & ~(Limit.Ways - 1);
}

/** How long the thread has been runnable without running, or 0. */
export function waitingUs(words: Int32Array, at: number, nowUs: number): number {
  const isRunnable = words[at + Thread.State] === RunState.Runnable;
  return isRunnable ? ageUs(words[at + Thread.SinceUs], nowUs) : 0;
}

export function isAwake(words: Int32Array, at: number): boolean {
  const state = words[at + Thread.State];
  return state === RunState.Running || state === RunState.Runnable;
}

export function itemIndex(work: number): number {
  return Math.imul(work, -0x61c8864f) >>> 28;
}

export function itemAt(index: number): number {
  return Control.Items + index * Item.Words;
}

/** Where a work item's entry starts, if an interrupt queued it the last time. Otherwise 0. */
export function inputItem(words: Int32Array, work: number): number {
  const item = itemAt(itemIndex(work));
  return words[item + Item.Work] === work ? item : 0;
}

export function isIrqThread(words: Int32Array, at: number): boolean {
  const flags = words[at + Thread.Flags] & (ThreadFlag.InterruptSide | ThreadFlag.TakesHandoffs);
  return at !== 0 && flags === ThreadFlag.InterruptSide;
}

/** Whether it is the IRQ thread of anything but a disk. `at` may be 0. */
export function servesDevice(words: Int32Array, at: number): boolean {
  return isIrqThread(words, at) && words[at + Thread.Disk] === 0;
}

/** What a feed knows about threads and dependencies. With eBPF, the kernel writes it while we read. */
export class FeedTables {
  readonly words: Int32Array;
  readonly bytes: Uint8Array;

  constructor(memory: ArrayBuffer = new ArrayBuffer(FEED_TABLES_BYTES)) {
    this.words = new Int32Array(memory, 0, FEED_TABLES_BYTES / 4);
    this.bytes = new Uint8Array(memory);
  }

  /** Where the thread's entry starts, or 0. */
  findThread(pid: number): number {
    if (pid <= 0) return 0;
    const words = this.words;
    let at = threadAt(firstSlot(pid));
    for (let way = 0; way < Limit.Ways; way++, at += Thread.Words) {
      if (words[at + Thread.Pid] === pid) return at;
    }
    return 0;
  }

  /** Finds or makes the thread's entry. Returns 0, and counts a loss, when there is no room. */
  claimThread(pid: number): number {
    const found = this.findThread(pid);
    if (found) return found;
    let at = threadAt(firstSlot(pid));
    for (let way = 0; way < Limit.Ways; way++, at += Thread.Words) {
      const owner = Atomics.compareExchange(this.words, at + Thread.Pid, 0, pid);
      if (owner === 0 || owner === pid) return at;
    }
    this.countFull(Control.FullThreads);
    return 0;
  }

  /** The service only asks whether the count has moved, so a race with the kernel's does no harm. */
  countFull(table: Control): void {
    this.words[table] = wrappingSum(this.words[table], 1);
    this.countLoss();
  }

  /** The kernel counts too, with eBPF. That feed needs a 64-bit CPU. */
  countLoss(): void {
    if (SPARE_BITS === 0) Atomics.add(this.words, Control.Lost, 1);
    else this.words[Control.Lost] = wrappingSum(this.words[Control.Lost], 1);
  }

  freeThread(at: number): void {
    this.words.fill(0, at + 1, at + Thread.Words);
    Atomics.store(this.words, at + Thread.Pid, 0);
  }

  /** The name ends at a zero byte, or at `end`. */
  setName(at: number, from: Uint8Array, start: number, end: number): void {
    const { bytes } = this;
    const name = (at + Thread.Name) * 4;
    let length = 0;
    for (; length < NameBytes.Short - 1 && start < end && from[start] !== 0; length++)
      bytes[name + length] = from[start++];
    while (length < NameBytes.Short) bytes[name + length++] = 0;
  }

  /** Whether `setName` would change nothing. */
  hasName(at: number, from: Uint8Array, start: number, end: number): boolean {
    const name = (at + Thread.Name) * 4;
    for (let index = 0; index < NameBytes.Short - 1; index++) {
      const byte = start + index < end ? from[start + index] : 0;
      if (this.bytes[name + index] !== byte) return false;
      if (byte === 0) break;
    }
    return true;
  }

  /** Where the dependency starts, or 0 if the handle has outlived it. */
  findDependency(handle: number): number {
    const at = dependencyAt(handle & (Limit.Slots - 1));
    const alive = this.words[at + Dependency.Generation] === handle >>> Limit.SlotBits;
    return alive && this.words[at + Dependency.Refs] > 0 ? at : 0;
  }

  /** Its task's priority, or 0 if the dependency is not open. */
  openPriority(handle: number): number {
    const at = handle === 0 ? 0 : this.findDependency(handle);
    return at !== 0 && this.words[at + Dependency.Refs] > 1
      ? this.words[at + Dependency.Priority]
      : 0;
  }

  /** The handle of the highest wait in progress, or 0. Among equals, that of the latest request. */
  topWait(): number {
    const { words } = this;
    let top = 0;
    let topPriority = 0;
    let topUs = 0;
    for (let index = 0; index < Limit.WaitSlots; index++) {
      const handle = words[Control.OpenWaits + index];
      if (handle === 0) break;
      const priority = this.openPriority(handle);
      const usedUs = words[dependencyAt(handle & (Limit.Slots - 1)) + Dependency.TouchedUs];
      if (priority === 0 || (priority - topPriority || elapsedUs(topUs, usedUs)) < 0) continue;
      top = handle;
      topPriority = priority;
      topUs = usedUs;
    }
    return top;
  }

  /** Fails if the dependency no longer has `refs`, as when it has been opened again meanwhile. */
  freeDependency(at: number, refs: number): boolean {
    if (Atomics.compareExchange(this.words, at + Dependency.Refs, refs, -1) !== refs) return false;
    this.words.fill(0, at + Dependency.Source, at + Dependency.Words);
    Atomics.store(this.words, at + Dependency.Refs, 0);
    return true;
  }
}

import { Kind, kindOf } from '../kernel/thread-kind';
import { Kthread, Queued } from '../tables/engine-layout';
import { Thread } from '../tables/feed-layout';
import { Disks as Layout } from '../tables/image-layout';
import type { Entries } from './entries';
import type { Image } from './image';
import { type Common, Part } from './part';

/** An IRQ thread that was seen to complete the I/O of a disk for which the map names none. */
const enum Pair {
  Device,
  Pid,
  Words,
}

const enum Most {
  /** A new map checks them all in one step. */
  Pairs = 64,
  /** Each costs a step whenever a task begins to depend on the disk. */
  LearnedPerDisk = 4,
}

/** As a thread's DoubtedMap: every map. */
const enum Doubted {
  Always = -1,
}

/** Which threads complete each disk's I/O. */
export class Disks extends Part {
  /** Changes whenever the answers may. */
  version = 1;
  /** The oldest first. A feed reports each pair only once, so they outlast the map. */
  private readonly learned = new Int32Array(Most.Pairs * Pair.Words);
  private learnedEnd = 0;

  constructor(
    common: Common,
    private readonly map: Image,
    private readonly entries: Entries,
  ) {
    super(common);
  }

  useNextMap(): void {
    this.map.useNext();
    this.dropStalePairs();
    this.version++;
  }

  knows(device: number): boolean {
    return this.map.indexIn(Layout.Devices, device) >= 0;
  }

  /** The pid of its `index`th thread, or 0 after the last. The map has IRQ threads first. */
  completer(device: number, index: number): number {
    const { map, learned } = this;
    const list = this.listOf(device);
    const count = list === 0 ? 0 : map.get(list + 1);
    if (index < count) return map.get(map.get(list) + index);
    if (index - count >= Most.LearnedPerDisk) return 0;
    for (let at = 0, left = index - count; at < this.learnedEnd; at += Pair.Words)
      if (learned[at + Pair.Device] === device && left-- === 0) return learned[at + Pair.Pid];
    return 0;
  }

  /** For a driver that sysfs says nothing about, or a disk that no scan has seen yet. Returns whether it is news. */
  learn(device: number, thread: number, nowUs: number): boolean {
    const { rows, learned } = this;
    const pid = rows[thread + Queued.Pid];
    // A command to the controller itself has no device.
    if (device === 0 || rows[thread + Kthread.Kind] !== Kind.Irq) return false;
    // A softirq can complete I/O in any IRQ thread, so one that the map names has the last word.
    const first = this.entries.threadOf(this.firstMapped(device), nowUs);
    if (first !== 0 && rows[first + Kthread.Kind] === Kind.Irq) return false;
    for (let at = 0; at < this.learnedEnd; at += Pair.Words)
      if (learned[at + Pair.Device] === device && learned[at + Pair.Pid] === pid) return false;
    this.dropStalePairs();
    if (this.learnedEnd < learned.length) this.addPair(device, pid);
    else rows[thread + Kthread.DoubtedMap] = Doubted.Always;
    this.version++;
    return true;
  }

  /** The main disk behind an IRQ thread that is known to be a storage controller's alone, or 0. */
  diskServedBy(thread: number): number {
    const { rows, map } = this;
    if (rows[thread + Kthread.DoubtedMap] === map.generation) return 0;
    const place = map.indexIn(Layout.ControllerThreads, rows[thread + Queued.Pid]);
    const disks = map.get(Layout.ControllerThreads) + map.get(Layout.ControllerThreads + 1);
    return place < 0 ? 0 : map.get(disks + place);
  }

  hasOwnLine(thread: number): boolean {
    const { rows, map, learned } = this;
    const pid = rows[thread + Queued.Pid];
    const doubted = rows[thread + Kthread.DoubtedMap];
    if (doubted === map.generation || doubted === Doubted.Always) return false;
    // It serves a disk that the map does not give it.
    for (let at = 0; at < this.learnedEnd; at += Pair.Words)
      if (learned[at + Pair.Pid] === pid) return false;
    return map.indexIn(Layout.OwnLines, pid) >= 0;
  }

  /** Where the map lists the disk's threads, or 0. */
  private listOf(device: number): number {
    const { map } = this;
    const place = map.indexIn(Layout.Devices, device);
    return place < 0 ? 0 : map.get(Layout.Devices) + map.get(Layout.Devices + 1) + place * 2;
  }

  private firstMapped(device: number): number {
    const { map } = this;
    const list = this.listOf(device);
    return list === 0 || map.get(list + 1) === 0 ? 0 : map.get(map.get(list));
  }

  /** By the feed's entry, since one that is new may have no row yet, or no kind. */
  private isIrqThread(pid: number): boolean {
    const { feedTables } = this;
    const entry = feedTables.findThread(pid);
    if (entry === 0 || this.feed[entry + Thread.Tgid] !== 0) return false;
    return kindOf(feedTables.bytes, (entry + Thread.Name) * 4, 0) === Kind.Irq;
  }

  private dropStalePairs(): void {
    const { learned, learnedEnd } = this;
    this.learnedEnd = 0;
    for (let at = 0; at < learnedEnd; at += Pair.Words) {
      const device = learned[at + Pair.Device];
      const pid = learned[at + Pair.Pid];
      if (this.isIrqThread(pid) && !this.isIrqThread(this.firstMapped(device)))
        this.addPair(device, pid);
    }
  }

  private addPair(device: number, pid: number): void {
    this.learned[this.learnedEnd + Pair.Device] = device;
    this.learned[this.learnedEnd + Pair.Pid] = pid;
    this.learnedEnd += Pair.Words;
  }
}

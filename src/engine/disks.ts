import { Kind } from '../kernel/thread-kind';
import { Cache } from '../tables/cache';
import { Kthread, Queued } from '../tables/engine-layout';
import { Disks as Layout } from '../tables/image-layout';
import type { Entries } from './entries';
import type { Image } from './image';
import { type Common, Part } from './part';

/** Which threads complete each disk's I/O. */
export class Disks extends Part {
  /** Changes whenever the answers may. */
  version = 1;
  /** For each disk and map, a thread that the map does not name and that was seen to complete I/O. */
  private readonly learned = new Cache(6, 1);

  constructor(
    common: Common,
    private readonly map: Image,
    private readonly entries: Entries,
  ) {
    super(common);
  }

  useNextMap(): void {
    this.map.useNext();
    this.version++;
  }

  knows(device: number): boolean {
    return this.map.indexIn(Layout.Devices, device) >= 0;
  }

  /** The pid of its `index`th thread, or 0 after the last. The map has IRQ threads first. */
  completer(device: number, index: number): number {
    const { map, learned } = this;
    const place = map.indexIn(Layout.Devices, device);
    const list = map.get(Layout.Devices) + map.get(Layout.Devices + 1) + place * 2;
    const count = place < 0 ? 0 : map.get(list + 1);
    if (index < count) return map.get(map.get(list) + index);
    const row = index === count ? learned.find(device, map.generation) : 0;
    return row === 0 ? 0 : learned.words[row];
  }

  /** For a driver that sysfs says nothing about, or a disk that no scan has seen yet. Returns whether it is news. */
  learn(device: number, thread: number, nowUs: number): boolean {
    const { rows, learned, map } = this;
    const first = this.entries.threadOf(this.completer(device, 0), nowUs);
    const hasIrq =
      learned.find(device, map.generation) !== 0 ||
      (first !== 0 && rows[first + Kthread.Kind] === Kind.Irq);
    if (hasIrq || rows[thread + Kthread.Kind] !== Kind.Irq) return false;
    // It may be another disk's thread, which now turns out to serve two.
    rows[thread + Kthread.DoubtedMap] = map.generation;
    learned.words[learned.claim(device, map.generation, nowUs)] = rows[thread + Queued.Pid];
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
    const { rows, map } = this;
    if (rows[thread + Kthread.DoubtedMap] === map.generation) return false;
    return map.indexIn(Layout.OwnLines, rows[thread + Queued.Pid]) >= 0;
  }
}

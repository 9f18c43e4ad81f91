import { ageUs } from '../elapsed';
import { wrappingProduct } from '../small';
import { Cache, Row } from '../tables/cache';
import { At, DirtyInode, Most, Past, Queued, Task } from '../tables/engine-layout';
import { Dependency, DependencyRelation, Item, TargetKind } from '../tables/feed-layout';
import { type Common, Part } from './part';

const enum Word {
  Largest = 0x7fffffff,
  LowBits = 20,
  LowMask = 0xfffff,
}

/** What only `status` and `explain` have a use for. The stalest entry makes room for a new one. */
export class History extends Part {
  private readonly past: Cache;
  private readonly inodes: Cache;
  /** A dependency's words, taken before its slot is given up. */
  private readonly ended = new Int32Array(Dependency.Words);

  constructor(common: Common) {
    super(common);
    this.past = new Cache(Most.HistoryBits, Past.Words, this.rows.subarray(At.History, At.Inodes));
    this.inodes = new Cache(
      Most.InodeBits,
      DirtyInode.Words,
      this.rows.subarray(At.Inodes, At.End),
    );
  }

  /** Before the feed's entry is freed. `addTaken` follows if it was. */
  take(entry: number): void {
    for (let word = 0; word < Dependency.Words; word++) this.ended[word] = this.feed[entry + word];
  }

  /** The task has lent its priority to a thread that had kept it waiting. */
  addAssist(task: number, pid: number, waitedUs: number, nowUs: number): void {
    const { ended } = this;
    ended[Dependency.Kind] = TargetKind.ToThread;
    ended[Dependency.Target] = pid;
    ended[Dependency.Relation] = DependencyRelation.ByBlocked;
    ended[Dependency.Upstream] =
      ended[Dependency.WorkFunction] =
      ended[Dependency.WorkFunction + 1] =
        0;
    ended[Dependency.Uses] = 1;
    ended[Dependency.WaitedUs] = ended[Dependency.LongestWaitUs] = waitedUs;
    this.addTaken(task, nowUs);
  }

  /** A hog has kept the thread from delivering input for `waitedUs`. Part of that may be counted already. */
  addInput(thread: number, item: number, origin: number, waitedUs: number, nowUs: number): void {
    const { ended, feed, past } = this;
    const pid = this.rows[thread + Queued.Pid];
    ended[Dependency.Kind] = item === 0 ? TargetKind.ToThread : TargetKind.ToPool;
    ended[Dependency.Target] = item === 0 ? pid : feed[item + Item.Pool];
    ended[Dependency.Relation] = DependencyRelation.ByInput;
    ended[Dependency.Upstream] = origin;
    ended[Dependency.WorkFunction] = item === 0 ? 0 : feed[item + Item.Function];
    ended[Dependency.WorkFunction + 1] = item === 0 ? 0 : feed[item + Item.Function + 1];
    const key = this.keyOfEnded() ^ wrappingProduct(origin, 1 << 16);
    const row = past.find(key, 0);
    const uncountedUs = row === 0 ? waitedUs : ageUs(past.words[row + Row.TouchedUs], nowUs);
    ended[Dependency.Uses] = uncountedUs < waitedUs ? 0 : 1;
    ended[Dependency.WaitedUs] = Math.min(uncountedUs, waitedUs);
    ended[Dependency.LongestWaitUs] = waitedUs;
    this.addEnded(past.claim(key, 0, nowUs));
  }

  addTaken(task: number, nowUs: number): void {
    const serial = this.rows[task + Task.Serial];
    this.addEnded(
      this.past.claim(wrappingProduct(serial, 0x2c1b3c6d) ^ this.keyOfEnded(), serial, nowUs),
    );
  }

  private keyOfEnded(): number {
    const { ended } = this;
    return (
      wrappingProduct(ended[Dependency.Target], 8191) ^
      ended[Dependency.Kind] ^
      ended[Dependency.WorkFunction]
    );
  }

  private addEnded(row: number): void {
    const { ended } = this;
    const { words } = this.past;
    words[row + Past.Kind] = ended[Dependency.Kind];
    words[row + Past.Target] = ended[Dependency.Target];
    words[row + Past.Relation] = ended[Dependency.Relation];
    words[row + Past.Upstream] = ended[Dependency.Upstream];
    words[row + Past.WorkFunction] = ended[Dependency.WorkFunction];
    words[row + Past.WorkFunction + 1] = ended[Dependency.WorkFunction + 1];
    words[row + Past.Uses] += Math.min(
      ended[Dependency.Uses] & Word.Largest,
      Word.Largest - words[row + Past.Uses],
    );
    const lowUs = words[row + Past.WaitedUs] + (ended[Dependency.WaitedUs] & Word.LowMask);
    words[row + Past.WaitedUs] = lowUs & Word.LowMask;
    words[row + Past.WaitedHighUs] +=
      (ended[Dependency.WaitedUs] >>> Word.LowBits) + (lowUs >> Word.LowBits);
    words[row + Past.LongestWaitUs] = Math.max(
      words[row + Past.LongestWaitUs],
      ended[Dependency.LongestWaitUs],
    );
  }

  addInode(task: number, device: number, low: number, high: number, nowUs: number): void {
    const { rows, inodes } = this;
    const serial = rows[task + Task.InodeSerial];
    const row = inodes.claim(low ^ device ^ wrappingProduct(serial, 1 << 16), serial, nowUs);
    inodes.words[row + DirtyInode.Device] = device;
    inodes.words[row + DirtyInode.Low] = low;
    inodes.words[row + DirtyInode.High] = high;
    rows[task + Task.Dirtied] = Math.min(rows[task + Task.Dirtied], Word.Largest - 1) + 1;
  }

  removeInode(task: number, device: number, low: number): void {
    const serial = this.rows[task + Task.InodeSerial];
    const row = this.inodes.find(low ^ device ^ wrappingProduct(serial, 1 << 16), serial);
    if (row !== 0) this.inodes.remove(row);
  }
}

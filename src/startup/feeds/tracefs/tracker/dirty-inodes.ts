import { ageUs, elapsedUs } from '../../../elapsed';
import { Control, EventKind, Thread } from '../../../tables/feed-layout';
import type { EventContext } from './event-context';
import type { Roster } from './roster';
import { Row, Cache } from '../../../tables/cache';

/** A row's keys are the low word of the inode's number, and its backing device. */
const enum Inode {
  NumberHigh,
  HasDirtyPages,
  IsBeingWritten,
  LowestDirtyPage,
  Dirtiers,
  Words = Dirtiers + 8,
}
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
/** The kernel writes an inode back within 35 s. Beyond this, its end has been missed. */
const FORGOTTEN_US = 60_000_000;
const FORGOTTEN_AFTER_LOSS_US = 3_000_000;
/** The search for forgotten inodes takes one row for each such span, and goes round in 4 s. */
const SWEEP_SHIFT = 7;
const MOST_SWEPT = 512;

/**
 * The inodes that real-time tasks have dirtied. Some records name an inode's backing device, `bdi`,
 * which is the whole disk. Others name its file system's `device`, which may be a partition.
 */
export class DirtyInodes {
  private readonly words: Int32Array;
  private readonly table = new Cache(ROW_BITS, Inode.Words);
  private readonly rows = this.table.words;
  /** How many each backing device has. A device stays here once it has been seen. */
  private readonly counts = new Cache(8, 1);
  private lossUs = 0;
  private hasLoss = false;
  private sweptUs = 0;
  private rowsToSweep = 0;

  constructor(
    private readonly context: EventContext,
    private readonly roster: Roster,
  ) {
    this.words = context.words;
  }

  get exist(): boolean {
    return this.table.size > 0;
  }

  areOn(bdi: number): boolean {
    return this.counts.words[this.counts.claim(bdi, 0, this.context.nowUs)] > 0;
  }

  onDirty(bdi: number, low: number, high: number, page: number): void {
    const { rows, context, table } = this;
    const task = this.roster.bulkActor();
    let row = table.find(low, bdi);
    if (context.counts(task)) {
      if (high === 0 && this.isMetadata(bdi, low)) return;
      if (row === 0) {
        const evicted = table.roomFor(low);
        if (rows[evicted + Row.IsUsed] !== 0) {
          context.tables.countFull(Control.FullInodes);
          this.releaseDirtiers(evicted);
        }
        row = table.claim(low, bdi, context.nowUs);
        rows[row + Inode.NumberHigh] = high;
        rows[row + Inode.LowestDirtyPage] = page;
        this.count(bdi, 1);
      }
      if (rows[row + Inode.Dirtiers] !== context.pid) this.addDirtier(row, task);
    }
    if (row === 0) return;
    rows[row + Row.TouchedUs] = context.nowUs;
    rows[row + Inode.HasDirtyPages] = 1;
    if (page < rows[row + Inode.LowestDirtyPage]) rows[row + Inode.LowestDirtyPage] = page;
  }

  /** The first of its pages is on its way to the disk. */
  onWriteBegin(device: number, low: number): void {
    const row = this.findOn(device, low);
    if (row === 0) return;
    this.rows[row + Inode.IsBeingWritten] = 1;
    // A flusher may stop half-way, and then says so. fsync says nothing, but takes every page.
    if (this.roster.kernelActor() === 0) this.rows[row + Inode.HasDirtyPages] = 0;
  }

  onWriteEnd(device: number, low: number): void {
    const row = this.findOn(device, low);
    if (row === 0) return;
    this.rows[row + Inode.IsBeingWritten] = 0;
    if (this.rows[row + Inode.HasDirtyPages] === 0) this.release(row);
  }

  onVisited(bdi: number, low: number, hasDirtyPages: boolean): void {
    const row = this.table.find(low, bdi);
    if (row === 0) return;
    this.rows[row + Inode.HasDirtyPages] = hasDirtyPages ? 1 : 0;
    if (!hasDirtyPages && this.rows[row + Inode.IsBeingWritten] === 0) this.release(row);
  }

  /** Pages up to `lastPage` have left the cache. Only deletion and truncation take dirty ones. */
  onPagesDropped(device: number, low: number, lastPage: number): void {
    const row = this.findOn(device, low);
    if (row === 0 || lastPage < this.rows[row + Inode.LowestDirtyPage]) return;
    if (this.roster.kernelActor() === 0) this.release(row);
  }

  onLoss(timeUs: number): void {
    this.lossUs = timeUs;
    this.hasLoss = true;
  }

  /** Releases the inodes whose end has been missed. Returns whether more is to do. */
  expire(): boolean {
    const { table, rows } = this;
    const { nowUs } = this.context;
    const dueRows = ageUs(this.sweptUs, nowUs) >> SWEEP_SHIFT;
    this.sweptUs = nowUs;
    if (elapsedUs(this.lossUs, nowUs) > FORGOTTEN_US) this.hasLoss = false;
    this.rowsToSweep = this.exist ? Math.min(this.rowsToSweep + dueRows, 1 << ROW_BITS) : 0;
    for (let left = MOST_SWEPT; left > 0 && this.rowsToSweep > 0; left--, this.rowsToSweep--) {
      const row = table.nextRow();
      if (rows[row + Row.IsUsed] === 0) continue;
      const touchedUs = rows[row + Row.TouchedUs];
      const isInDoubt = this.hasLoss && elapsedUs(touchedUs, this.lossUs) >= 0;
      if (elapsedUs(touchedUs, nowUs) < (isInDoubt ? FORGOTTEN_AFTER_LOSS_US : FORGOTTEN_US))
        continue;
      this.release(row);
      left -= 32;
    }
    return this.rowsToSweep > 0;
  }

  /**
   * A file system's metadata is in the block device's own inode, whose number is its dev_t, and no
   * record says more. A file's number can be as high, so only those that a partition can have count.
   */
  private isMetadata(bdi: number, inode: number): boolean {
    const major = inode >> Device.MinorBits;
    const minor = inode & ((1 << Device.MinorBits) - 1);
    if (major === 0) return false;
    if (major === Device.ExtendedMajor && minor < Device.MostMinors) return true;
    if (major !== bdi >> Device.MinorBits) return false;
    const minors = major === Device.MmcMajor ? Device.MostMinors : Device.MinorsPerDisk;
    return inode >= bdi && inode - bdi < minors;
  }

  /** On a partition, the number alone has to do. */
  private findOn(device: number, low: number): number {
    const row = this.table.search(low, device, true);
    if (row === 0 || this.rows[row + Row.Subkey] === device) return row;
    return this.counts.find(device, 0) === 0 ? row : this.table.find(low, device);
  }

  private addDirtier(row: number, task: number): void {
    const { rows, context } = this;
    let free = 0;
    for (let at = row + Inode.Words - 1; at >= row + Inode.Dirtiers; at--) {
      if (rows[at] === context.pid) return;
      if (rows[at] === 0 || context.tables.findThread(rows[at]) === 0) free = at;
    }
    if (free === 0) return;
    rows[free] = context.pid;
    this.words[task + Thread.DirtyInodes]++;
    this.announce(EventKind.InodeDirtied, context.pid, row);
  }

  private release(row: number): void {
    this.releaseDirtiers(row);
    this.table.remove(row);
  }

  private releaseDirtiers(row: number): void {
    const { rows, words } = this;
    this.count(rows[row + Row.Subkey], -1);
    for (let at = row + Inode.Dirtiers; at < row + Inode.Words && rows[at] !== 0; at++) {
      const task = this.context.tables.findThread(rows[at]);
      if (task === 0 || words[task + Thread.DirtyInodes] === 0) continue;
      words[task + Thread.DirtyInodes]--;
      this.announce(EventKind.InodeCleaned, rows[at], row);
    }
  }

  private count(bdi: number, step: number): void {
    const at = this.counts.claim(bdi, 0, this.context.nowUs);
    this.counts.words[at] = Math.max(0, this.counts.words[at] + step);
  }

  private announce(kind: EventKind, tid: number, row: number): void {
    const { rows } = this;
    const { context } = this;
    context.sink.onEvent(
      kind,
      tid,
      context.nowUs,
      rows[row + Row.Subkey],
      rows[row + Row.Key],
      rows[row + Inode.NumberHigh],
    );
  }
}

import { closeSync } from 'node:fs';
import { EngineTables, FeedTables } from '../../../generated/rows';
import { mapShared } from '../../../native-bindings/libc';
import { Region, startOf } from '../../core/memory/regions';
import { NameBytes } from '../../core/memory/text';
import type { ErrorKind } from '../../core/tables/engine-terms';
import { Fd } from '../../protocol/messages';
import { type Row, RowMemory, type Rows } from '../../rows/row';

const MOST_TRIES = 8;
/** Objects for rows are reused, until this many more are kept than a snapshot can need. */
const MOST_STALE_ROWS = 512;
/** Larger than any row. A row that is caught half made has null pointers, and they lead here. */
const ZEROES = new DataView(new ArrayBuffer(512));

function mapReadOnly(fd: number, bytes: number): DataView {
  const region = new DataView(mapShared({ fd, bytes, isReadOnly: true }));
  // The descriptor could write, so it is closed before any client is heard.
  closeSync(fd);
  return region;
}

const offsetOf = <T extends Row>(rows: Rows<T>, index: number): number =>
  rows.addressOf(index) - startOf(Region.Engine);

/** The reactor's and the feed's tables, as they are at each moment. */
export class MappedTables {
  /** Only the pages that a snapshot writes cost memory. */
  private readonly copy = new Uint8Array(EngineTables.bytes);
  private copied?: EngineTables;

  constructor(
    private readonly engineRegion: DataView,
    private readonly feedRegion: DataView,
  ) {}

  static open(): MappedTables {
    return new MappedTables(
      mapReadOnly(Fd.EngineTables, EngineTables.bytes),
      mapReadOnly(Fd.FeedTables, FeedTables.bytes),
    );
  }

  get live(): EngineTables {
    return new EngineTables(this.memoryWith(this.engineRegion));
  }

  get feed(): FeedTables {
    return new FeedTables(this.memoryWith(this.engineRegion));
  }

  errors(kind: ErrorKind): number {
    return Number(this.live.errorTotals[kind]);
  }

  /** Those that have a task, real-time now or not. */
  processes(): number[] {
    const { tasks, header } = this.live;
    const found = new Set(tasks.first(header.tasksEnd).map(({ tgid }) => tgid));
    found.delete(0);
    return [...found];
  }

  /**
   * The engine's rows at one moment, valid until the next call. The reactor never waits for a
   * reader, so beside one that is very busy the last try has to do, and may mix two moments.
   */
  snapshot(): EngineTables {
    const { live } = this;
    const copied = this.tablesOfCopy();
    // The header's first word. Only an atomic load keeps its order with the copying.
    const sequence = live.memory.numbers(Int32Array, live.header.address, 1);
    for (let tries = 1; ; tries++) {
      const before = Atomics.load(sequence, 0);
      this.copyRowsInUse(copied);
      const isWhole = before % 2 === 0 && before === Atomics.load(sequence, 0);
      if (isWhole || tries === MOST_TRIES) return copied;
    }
  }

  private tablesOfCopy(): EngineTables {
    if (this.copied) {
      const { threadsEnd, tasksEnd, membersEnd, setsEnd } = this.copied.header;
      // Most rows point to one or two others.
      const needed = 3 * (threadsEnd + tasksEnd + membersEnd) + setsEnd;
      if (this.copied.memory.size < needed + MOST_STALE_ROWS) return this.copied;
    }
    return (this.copied = new EngineTables(this.memoryWith(new DataView(this.copy.buffer))));
  }

  /** It keeps an object for every row that it is asked for, so none lasts for ever. */
  private memoryWith(engine: DataView): RowMemory {
    return new RowMemory({
      [Region.Constants]: ZEROES,
      [Region.Feed]: this.feedRegion,
      [Region.Engine]: engine,
    });
  }

  /** Even reading a shared page that nobody has used would allocate it. */
  private copyRowsInUse(copied: EngineTables): void {
    const { header, managers, stalls, sleepers, threadNames } = copied;
    const copyFirst = <T extends Row>(rows: Rows<T>, count: number): void =>
      this.copyBytes(offsetOf(rows, 0), offsetOf(rows, count));
    // The header, the totals and the managers.
    this.copyBytes(0, managers.byteOffset + managers.byteLength);
    copyFirst(stalls, stalls.length);
    copyFirst(sleepers, sleepers.length);
    copyFirst(copied.sets, header.setsEnd);
    copyFirst(copied.members, header.membersEnd);
    copyFirst(copied.tasks, header.tasksEnd);
    copyFirst(copied.threads, header.threadsEnd);
    copyFirst(copied.threadStates, header.threadsEnd);
    const names = threadNames.byteOffset;
    this.copyBytes(names, names + header.threadsEnd * NameBytes.Full);
  }

  private copyBytes(start: number, end: number): void {
    const { buffer, byteOffset } = this.engineRegion;
    this.copy.set(new Uint8Array(buffer, byteOffset + start, end - start), start);
  }
}

import { closeSync } from 'node:fs';
import { mapShared } from '../../../native-bindings/libc';
import { FilterList } from '../../kernel/trace-filters';
import { Fd } from '../../protocol/messages';
import {
  At,
  ENGINE_TABLES_BYTES,
  type ErrorKind,
  Header,
  Task,
  Total,
} from '../../tables/engine-layout';
import { FEED_TABLES_BYTES } from '../../tables/feed-tables';

const MOST_TRIES = 8;

/** The reactor's and the feed's tables, as they are at each moment. */
export class MappedTables {
  readonly live: Int32Array;
  readonly feed: Int32Array;
  private readonly copy = new Int32Array(At.History);

  constructor(engine: ArrayBuffer, feed: ArrayBuffer) {
    this.live = new Int32Array(engine);
    this.feed = new Int32Array(feed);
  }

  /** Read-only. The descriptors could write, so they are closed before any client is heard. */
  static open(hasFilterLists: boolean): MappedTables {
    const feedBytes = FEED_TABLES_BYTES + (hasFilterLists ? FilterList.Words * 4 : 0);
    const tables = new MappedTables(
      mapShared(Fd.EngineTables, 0, ENGINE_TABLES_BYTES, false),
      mapShared(Fd.FeedTables, 0, feedBytes, false),
    );
    closeSync(Fd.EngineTables);
    closeSync(Fd.FeedTables);
    return tables;
  }

  get filterLists(): Int32Array {
    return this.feed.subarray(FEED_TABLES_BYTES / 4);
  }

  errors(kind: ErrorKind): number {
    return new Float64Array(this.live.buffer, 0, Total.Count)[Total.Errors + kind];
  }

  /** Those that have a task, real-time now or not. */
  processes(): number[] {
    const { live } = this;
    const found = new Set<number>();
    for (let task: number = At.Tasks; task < live[Header.TasksEnd]; task += Task.Words)
      found.add(live[task + Task.Tgid]);
    found.delete(0);
    return [...found];
  }

  /**
   * The engine's rows at one moment, valid until the next call. The reactor never waits for a
   * reader, so beside one that is very busy the last try has to do, and may mix two moments.
   */
  snapshot(): Int32Array {
    const { live, copy } = this;
    for (let tries = 1; ; tries++) {
      const sequence = Atomics.load(live, Header.Sequence);
      copy.set(live.subarray(0, At.Patrol));
      for (const [start, end] of [
        [At.Sets, Header.SetsEnd],
        [At.Tasks, Header.TasksEnd],
        [At.Threads, Header.ThreadsEnd],
        [At.Members, Header.MembersEnd],
      ])
        copy.set(live.subarray(start, copy[end]), start);
      const isWhole = sequence % 2 === 0 && sequence === Atomics.load(live, Header.Sequence);
      if (isWhole || tries === MOST_TRIES) return copy;
    }
  }
}

/** The real feed, on pages that a test writes. */
import type { EventSink } from '../../../src/feeds/feed';
import {
  Control,
  type EventKind,
  Limit,
  Dependency,
  Thread,
} from '../../../src/tables/feed-layout';
import { FeedTables, dependencyAt } from '../../../src/tables/feed-tables';
import { Filters } from '../../../src/feeds/tracefs/filters';
import { parsePageFormat } from '../../../src/feeds/tracefs/formats';
import { encodePage, encodeRecord, type Values } from '../../../src/feeds/tracefs/page-writer';
import { selectEvents } from '../../../src/feeds/tracefs/select-events';
import { Port } from '../../../src/feeds/tracefs/port';
import { type Layouts, TraceFeed } from '../../../src/feeds/tracefs/trace-feed';
import type { TracepointPath } from '../../../src/kernel/tracepoints';
import type { System } from '../../../src/kernel/system';
import { nameBytes } from '../../../src/kernel/thread-kind';
import { FilterList } from '../../../src/kernel/trace-filters';
import { Packed } from '../../../src/kernel/setting';
import { formatFile, headerPageFile, type Linux, MACHINES } from './format-files';

export const [DAEMON, TASK, ORDINARY, WORKER] = [90, 100, 101, 20];
export const TASK_PRIORITY = 60;

/** A tracepoint, the thread that was running, and the record's other fields. */
export type Step = [TracepointPath, number, Values?];

export class FakeKernel implements EventSink {
  readonly tables = new FeedTables();
  readonly feed: TraceFeed;
  readonly layouts: Layouts;
  readonly filterLists = new Int32Array(FilterList.Words);
  /** For each CPU, the pages that have not been read. */
  readonly buffers: Buffer[][] = [[], []];
  readonly priorities = new Map([[TASK, TASK_PRIORITY]]);
  readonly events: { kind: EventKind; id: number; device: number; inode: number }[] = [];
  nowUs = 1000;

  constructor({ long, pageBytes } = MACHINES[0], missing: TracepointPath[] = [], linux?: Linux) {
    const { events } = selectEvents((path) =>
      missing.includes(path) ? null : formatFile(path, long, linux),
    );
    this.layouts = { page: parsePageFormat(headerPageFile(long, pageBytes)), events };
    const port = new Port(
      { readPage: (cpu, into) => this.buffers[cpu].shift()?.copy(into) ?? -1 },
      { answer: () => false, setSilent: () => undefined },
    );
    const system: Partial<System> = {
      nowUs: () => this.nowUs,
      settingOf: (pid) =>
        this.priorities.has(pid) ? Packed.Fifo | Number(this.priorities.get(pid)) : Packed.Normal,
      stateOf: () => 'I'.charCodeAt(0),
      readTask(tid, into, at) {
        into.set(nameBytes('task'), at);
        return tid;
      },
    };
    const filters = new Filters(this.filterLists);
    const source = { cpus: [0, 1], port, anUnboundPool: -1 };
    this.feed = new TraceFeed(this.tables, this.layouts, filters, system as System, source);
    this.addThread(WORKER, 'kworker/u4:0');
  }

  addThread(pid: number, name: string, flags = 0): void {
    const at = this.tables.claimThread(pid);
    this.tables.setName(at, nameBytes(name), 0, name.length);
    this.tables.words[at + Thread.Flags] = flags;
  }

  nameOf(pid: number): string {
    const start = (this.tables.findThread(pid) + Thread.Name) * 4;
    const { bytes } = this.tables;
    return Buffer.from(bytes.subarray(start, bytes.indexOf(0, start))).toString();
  }

  get lost(): number {
    return this.tables.words[Control.Lost];
  }

  onEvent(kind: EventKind, id: number, _timeUs: number, device: number, inode: number): void {
    this.events.push({ kind, id, device, inode });
  }

  /** Each record takes a microsecond. A tracepoint that is not in use writes none. */
  page(...steps: Step[]): Buffer {
    const records = steps.flatMap(([path, common_pid, values]): [bigint, Buffer][] => {
      const format = this.layouts.events.get(path);
      if (!format) return [];
      return [[BigInt(++this.nowUs) * 1000n, encodeRecord(format, { common_pid, ...values })]];
    });
    return encodePage(this.layouts.page, records);
  }

  trace(...steps: Step[]): void {
    this.buffers[0].push(this.page(...steps));
    this.drain();
  }

  /** Reads until the buffers are empty. Throws instead of hanging. */
  drain(): void {
    for (let slices = 0; slices < 1000; slices++, this.nowUs += 1000) {
      const hasMore = [this.feed.drainUrgent(this), this.feed.drainLazy(this)].includes(true);
      if (!hasMore && this.buffers.flat().length === 0) return;
    }
    throw new Error('The feed does not come to an end');
  }

  openDependencies(): { source: number; kind: number; target: number }[] {
    const { words } = this.tables;
    return Array.from({ length: Limit.Slots }, (_, slot) => dependencyAt(slot))
      .filter((at) => words[at + Dependency.Refs] > 1)
      .map((at) => ({
        source: words[at + Dependency.Source],
        kind: words[at + Dependency.Kind],
        target: words[at + Dependency.Target],
      }));
  }

  ofTask(field: Thread): number {
    return this.tables.words[this.tables.findThread(TASK) + field];
  }
}

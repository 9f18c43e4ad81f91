/** The real feed, on pages that a test writes. */
import { constants } from 'node:os';
import { Entry, FeedEvent, TaskEntry, ThreadEntry } from '../../../generated/rows';
import { Region } from '../../../src/core/memory/regions';
import { Packed } from '../../../src/core/os/setting';
import { EntryFlag, type EventKind, Limit } from '../../../src/core/tables/feed-terms';
import type { TracepointPath } from '../../../src/kernel/tracepoints';
import { parsePageFormat } from '../../../src/startup/feeds/tracefs/formats';
import { setUpReader, type Layouts } from '../../../src/startup/feeds/tracefs/reader-set-up';
import { selectEvents } from '../../../src/startup/feeds/tracefs/select-events';
import { TestCore } from '../core/test-core';
import { formatFile, headerPageFile, type Linux, MACHINES } from './format-files';
import { encodePage, encodeRecord, type Values } from './page-writer';

export const [DAEMON, TASK, ORDINARY, WORKER] = [90, 100, 101, 20];
export const TASK_PRIORITY = 60;
/** It is possible, and not present. */
export const ABSENT_CPU = 2;
export const KSOFTIRQD_FLAGS =
  EntryFlag.InterruptSide | EntryFlag.TakesHandoffs | EntryFlag.Learnable | EntryFlag.RunsSoftirqs;

const FIRST_PIPE_FD = 100;
/** Where an entry has its name. */
const NAME_OFFSET = Entry.bytes - 16;

/** A tracepoint, the thread that was running, and the record's other fields. */
export type Step = [TracepointPath, number, Values?];

/** Sets the feed up. `buffers` has, for each CPU, the pages that have not been read. */
export function servePages(
  core: TestCore,
  layouts: Layouts,
  buffers: Buffer[][],
  cpuLimit = buffers.length,
): void {
  const pipes = buffers.map((_, cpu) => ({ cpu, fd: FIRST_PIPE_FD + cpu }));
  for (const { cpu, fd } of pipes)
    core.kernel.descriptors.set(
      fd,
      (into) => buffers[cpu].shift()?.copy(into) ?? -constants.errno.EAGAIN,
    );
  const wakeUp = { epollFd: -1, pipeFd: -1 };
  setUpReader(core.exports, layouts, {
    pipes,
    cpuLimit,
    wakeUp,
    anUnboundPool: -1,
    uncoveredPids: [],
  });
}

export class FakeKernel {
  readonly core = new TestCore();
  readonly control = this.core.feedTables.control;
  readonly layouts: Layouts;
  readonly buffers: Buffer[][] = [[], [], []];
  readonly priorities = new Map([[TASK, TASK_PRIORITY]]);
  readonly events: { kind: EventKind; id: number; device: number; inode: number }[] = [];
  nowUs = 1000;

  constructor({ long, pageBytes } = MACHINES[0], missing: TracepointPath[] = [], linux?: Linux) {
    const { events } = selectEvents((path) =>
      missing.includes(path) ? null : formatFile(path, long, linux),
    );
    this.layouts = { page: parsePageFormat(headerPageFile(long, pageBytes)), events };
    servePages(this.core, this.layouts, this.buffers, ABSENT_CPU);
    const { kernel } = this.core;
    kernel.nowUs = () => this.nowUs;
    kernel.settingOf = (pid) =>
      this.priorities.has(pid) ? Packed.Fifo | Number(this.priorities.get(pid)) : Packed.Normal;
    // Every task has the same name, and every kernel thread is idle.
    kernel.readFile = (path) =>
      path.endsWith('/stat')
        ? '0 (thread) I'
        : `Name:\ttask\nTgid:\t${path.split('/')[2]}\nVmPeak:\t8 kB\n`;
    this.addThread(WORKER, 'kworker/u4:0');
  }

  addThread(pid: number, name: string, flags = 0): void {
    const { core } = this;
    core
      .bytesAt(core.exports.claimTracedEntry(pid, Limit.AboveTasks) + NAME_OFFSET, 15)
      .write(name);
    this.thread(pid).flags = flags;
  }

  /** These two throw if it has no entry. */
  thread(pid: number): ThreadEntry {
    return new ThreadEntry(this.core.memory, this.entryAddress(pid));
  }

  task(tid = TASK): TaskEntry {
    return new TaskEntry(this.core.memory, this.entryAddress(tid));
  }

  nameOf(pid: number): string {
    return this.core.textAt(this.entryAddress(pid) + NAME_OFFSET);
  }

  get dirtyInodes(): number {
    return this.task().dirtyInodes;
  }

  get lost(): number {
    return this.control.lost;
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

  /** One step. Returns whether more records are waiting. */
  readRecords(): boolean {
    return this.withEvents(this.core.exports.traceReadRecords());
  }

  /** Reads until the buffers are empty. Throws instead of hanging. */
  drain(): void {
    for (let steps = 0; steps < 1000; steps++, this.nowUs += 1000) {
      const hasMore = [this.readRecords(), this.withEvents(this.core.exports.traceTidy())];
      if (!hasMore.includes(true) && this.buffers.flat().length === 0) return;
    }
    throw new Error('The feed does not come to an end');
  }

  takeFilterChange(): boolean {
    return this.core.exports.traceTakeFilterChange() !== 0;
  }

  openDependencies(): { source: number; kind: number; target: number }[] {
    return this.core.feedTables.dependencyEntries
      .filter(({ refs }) => refs > 1)
      .map(({ source, kind, target }) => ({ source, kind, target }));
  }

  sleepers(): number[] {
    return this.core.feedTables.sleeperNotes.filter(({ pid }) => pid !== 0).map(({ pid }) => pid);
  }

  private entryAddress(pid: number): number {
    const address = this.core.exports.findEntry(pid);
    if (address === 0) throw new Error(`${pid} has no entry`);
    return address;
  }

  /** Takes the events of a step that has given this result. */
  private withEvents(result: number): boolean {
    const { exports, memory } = this.core;
    for (let at; (at = exports.peekEvent(Region.UrgentRing)) !== 0;) {
      const { kind, id, device, inode } = new FeedEvent(memory, at);
      this.events.push({ kind, id, device, inode: Number(inode) });
      exports.consumeEvent(Region.UrgentRing);
    }
    return result !== 0;
  }
}

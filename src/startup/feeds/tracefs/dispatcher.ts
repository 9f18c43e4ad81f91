import { restAt, smallAt } from '../../small';
import { KTHREADD_PID } from '../../kernel/thread-kind';
import { Softirq } from '../../kernel/trace-filters';
import type { TracepointPath } from '../../kernel/tracepoints';
import { BdiField, Fields } from './fields';
import { type EventFormat, FormatError } from './formats';
import { type RecordSink, Taken } from './merger';
import type { Page } from './page';
import { PLACES, RecordKind } from './places';
import { NOT_READ_YET } from './tracker/queueings';
import type { Tracker } from './tracker/tracker';

/** Every kernel starts a record with a type of 16 bits, 8 bits of flags, 8 more, and the pid. */
const COMMON_OFFSETS = { common_type: 0, common_flags: 2, common_pid: 4 };

/** A row for each tracepoint: how long its records must be, and then what PLACES gives. */
const enum Row {
  LeastWords,
  Kind,
  First,
  Words = 10,
}

/** An unbound pool has the CPU -1. No real one is this high. */
const MOST_CPUS = 8192;
const WRITEBACK = new Int32Array(Uint8Array.from(Buffer.from('writeback\0\0\0')).buffer);

/** Throws a FormatError if the event lacks a field that is needed. */
export function checkFormat(path: TracepointPath, format: EventFormat, waking: EventFormat): void {
  const fields = new Fields(format);
  for (const [name, offset] of Object.entries(COMMON_OFFSETS)) {
    if (fields.byte(name) !== offset) throw new FormatError(`its field "${name}" has moved`);
  }
  PLACES[path](fields, new Fields(waking));
}

/** Turns each record into a call of the tracker. */
export class Dispatcher implements RecordSink {
  /** For each type, its row. Row 0 is for a type that is not ours. */
  private readonly rowOfType = new Uint8Array(1 << 16);
  private readonly rows: Int32Array;
  private readonly bdi = new BdiField();
  private readonly seesRenames: boolean;

  constructor(
    private readonly tracker: Tracker,
    events: Map<TracepointPath, EventFormat>,
  ) {
    const waking = new Fields(events.get('sched/sched_waking') as EventFormat);
    this.seesRenames = (events.get('task/task_rename') as EventFormat).fields.has('pid');
    this.rows = new Int32Array((1 + events.size) * Row.Words);
    [...events].forEach(([path, format], index) => {
      const fields = new Fields(format);
      const places = PLACES[path](fields, waking);
      this.rowOfType[format.id] = index + 1;
      this.rows.set([fields.leastWords, ...places], (index + 1) * Row.Words);
    });
  }

  onRound(): void {
    this.tracker.roster.beginRound();
  }

  onRecord(page: Page, cpu: number, mayBeSlow: boolean): Taken {
    const { context } = this.tracker;
    context.mayReadProc = mayBeSlow;
    context.taken = Taken.Quickly;
    this.dispatch(page, cpu);
    return context.taken;
  }

  private dispatch(page: Page, cpu: number): void {
    const { words, at } = page;
    const { rows, tracker } = this;
    const { context } = tracker;
    const common = words[at];
    const row = this.rowOfType[common & 0xffff] * Row.Words;
    if (page.lengthWords < rows[row + Row.LeastWords]) return page.abandon();
    context.nowUs = page.timeUs;
    context.cpu = cpu;
    context.flags = (common >> 16) & 0xff;
    context.pid = words[at + 1];

    const kind = rows[row + Row.Kind];
    const places = row + Row.First;
    const first = smallAt(words, at + rows[places]);
    if (tracker.queueings.awaitsNext)
      tracker.queueings.onNext(kind === RecordKind.Waking ? first : 0);
    if (kind === RecordKind.Birth || kind === RecordKind.Rename)
      return this.onName(kind, page, places, first);
    const second = smallAt(words, at + rows[places + 1]);
    const third = smallAt(words, at + rows[places + 2]);
    if (kind === RecordKind.Switch) {
      const next = words[at + rows[places + 3]];
      const entry = tracker.roster.entryOfNext(next, words[at + rows[places + 4]]);
      if (context.taken === Taken.NotYet) return;
      if (!this.seesRenames) this.onName(RecordKind.Rename, page, places + 4, first);
      tracker.scheduling.onLeave(first, second, third);
      if (entry !== 0) tracker.scheduling.onEnter(next, entry);
    } else if (kind === RecordKind.Waking) tracker.scheduling.onWaking(first, second);
    else if (kind === RecordKind.Exit) tracker.lifecycle.onExit(first);
    else if (kind === RecordKind.QueueWork) this.onQueueWork(page, places);
    else if (kind === RecordKind.StartWork) tracker.work.onStart(first, second);
    else if (kind === RecordKind.EndWork) tracker.work.onEnd();
    else if (kind === RecordKind.QueueBio) tracker.disks.onQueue(first, second, third);
    else if (kind === RecordKind.CompleteRequest)
      tracker.disks.onRequestComplete(first, second, third);
    else if (kind === RecordKind.CompleteBio) tracker.disks.onBioComplete(first, second, third);
    else if (kind === RecordKind.TimerStart)
      tracker.waits.onTimerStart(
        first,
        second,
        restAt(words, at + rows[places + 1], rows[places + 2] !== 0),
      );
    else if (kind === RecordKind.Softirq) {
      tracker.scheduling.onSoftirqRaised();
      if (first === Softirq.Hrtimer) tracker.waits.onTimersDue();
    } else if (kind === RecordKind.WriteBegin) tracker.inodes.onWriteBegin(first, second);
    else if (kind === RecordKind.WriteEnd) tracker.inodes.onWriteEnd(first, second);
    else if (kind === RecordKind.Shortage) tracker.memory.onShortage();
    else if (kind === RecordKind.Allocation) tracker.memory.onAllocation();
    else if (kind >= RecordKind.CacheAdd) {
      const order = rows[places + 3] === 0 ? 0 : page.bytes[at * 4 + rows[places + 3]];
      if (kind === RecordKind.CacheAdd) tracker.memory.onCacheAdd(first, second, third, order);
      else tracker.memory.onCacheDelete(first, second, third, order);
    } else if (kind !== RecordKind.None) {
      const bdi = this.bdi.of(page, at + rows[places]);
      const extra = rows[places + 3];
      if (kind === RecordKind.Dirty)
        tracker.inodes.onDirty(
          bdi,
          second,
          restAt(words, at + rows[places + 1], extra !== 0),
          third,
        );
      else if (kind === RecordKind.Visited)
        tracker.inodes.onVisited(bdi, second, (third & extra) !== 0);
      else tracker.work.onFlushPass(bdi);
    }
  }

  onLoss(timeUs: number): void {
    this.tracker.onLoss(timeUs);
  }

  private onName(
    kind: RecordKind,
    { bytes, at, lengthWords }: Page,
    places: number,
    pid: number,
  ): void {
    const { lifecycle, context } = this.tracker;
    const field = at * 4 + this.rows[places + 1];
    const offset = bytes[field] | (bytes[field + 1] << 8);
    const start = this.rows[places + 2] !== 0 ? at * 4 + offset : field;
    const end = (at + lengthWords) * 4;
    if (kind === RecordKind.Rename) lifecycle.onRename(pid, bytes, start, end);
    else if (context.pid === KTHREADD_PID) lifecycle.onBirth(pid, bytes, start, end);
  }

  private onQueueWork(page: Page, places: number): void {
    const { words, at } = page;
    const { rows } = this;
    const queue = words[at + rows[places + 2]];
    const name = at + ((queue & 0xffff) >> 2);
    const isFlusher =
      rows[places + 2] === 0
        ? this.tracker.work.hasFlushed(words[at + rows[places]])
        : queue >>> 16 === 10 &&
          name + 1 < words.length &&
          words[name] === WRITEBACK[0] &&
          words[name + 1] === WRITEBACK[1];
    const cpu = words[at + rows[places + 3]];
    const high = rows[places + 4];
    const woken = rows[places + 6];
    const next = page.peek(woken + 1);
    const wokenPid = (words[next] & 0xffff) === rows[places + 5] ? words[next + woken] : 0;
    this.tracker.queueings.onQueue(
      smallAt(words, at + rows[places]),
      smallAt(words, at + rows[places + 1]),
      restAt(words, at + rows[places + 1], high !== 0),
      isFlusher,
      cpu < MOST_CPUS ? cpu : -1,
      next === 0 ? NOT_READ_YET : wokenPid,
    );
  }
}

import type { EventSink } from '../../feed';
import { Taken } from '../merger';
import { type EventKind, Thread, ThreadFlag } from '../../../tables/feed-layout';
import type { FeedTables } from '../../../tables/feed-tables';

/** Bits of a record's `common_flags`. */
export const enum InInterrupt {
  HardIrqOrNmi = 0x48,
  SoftIrq = 0x10,
}

/** The tables, and the circumstances of the record that is being entered in it. */
export class EventContext {
  readonly words: Int32Array;
  /** Set by each drain. A field that was added only then would change the shape under compiled code. */
  sink = null as unknown as EventSink;
  nowUs = 0;
  cpu = 0;
  /** The thread that was running. In an interrupt it is a bystander. */
  pid = 0;
  flags = 0;
  /** Something has been announced that may call for a raise. The feed clears it. */
  hasNews = false;
  /** How often tasks have gone to sleep, which rings the bell. The feed clears it. */
  sleeps = 0;
  /** Whether the step has time left for a read of /proc, and what has become of the record. */
  mayReadProc = true;
  taken = Taken.Quickly;

  constructor(readonly tables: FeedTables) {
    this.words = tables.words;
  }

  announce(kind: EventKind, id: number): void {
    this.sink.onEvent(kind, id, this.nowUs, 0, 0, 0);
  }

  /** Whether the entry is that of a task whose priority is passed on. */
  counts(at: number): boolean {
    const { words } = this;
    return (
      at !== 0 &&
      words[at + Thread.Priority] !== 0 &&
      (words[at + Thread.Flags] & ThreadFlag.Ignored) === 0
    );
  }
}

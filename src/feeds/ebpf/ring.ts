import { mapShared, pageSize } from '../../../native-bindings/libc';
import { Control } from '../../tables/feed-layout';
import type { EventSink } from '../feed';

/** The kernel's eight-byte header, then `struct event`, in words. */
const enum Record {
  Header,
  Kind = 2,
  Id,
  TimeUs,
  Device,
  InodeLow,
  InodeHigh,
  Words,
  Bytes = Words * 4,
}

const enum Busy {
  /** In a header, while the record is being written. */
  Bit = 1 << 31,
  /** A writer that is running needs far less time than these take. */
  MostLooks = 32,
}

/** Reads a BPF ring buffer in place. All records have one size, so none wraps. */
export class Ring {
  private readonly mask: number;
  private busyLooks = 0;

  constructor(
    /** The low words of the two positions. The kernel's count on past 32 bits. */
    private readonly consumer: Int32Array,
    private readonly producer: Int32Array,
    private readonly data: Int32Array,
    /** The feed's tables. */
    private readonly words: Int32Array,
  ) {
    this.mask = data.byteLength - 1;
  }

  static map({ fd, maxEntries }: { fd: number; maxEntries: number }, words: Int32Array): Ring {
    const page = pageSize();
    const readOnly = mapShared(fd, page, page + maxEntries, false);
    return new Ring(
      new Int32Array(mapShared(fd, 0, page, true), 0, 2),
      new Int32Array(readOnly, 0, 2),
      new Int32Array(readOnly, page, maxEntries / 4),
      words,
    );
  }

  /** Returns whether records remain: more than `most`, or one that is still being written. */
  drain(sink: EventSink, most: number): boolean {
    const { consumer, data } = this;
    let position = consumer[0];
    for (; position !== Atomics.load(this.producer, 0); most--) {
      const at = (position & this.mask) >> 2;
      if (most === 0) return true;
      if (Atomics.load(data, at + Record.Header) >= 0) {
        sink.onEvent(
          data[at + Record.Kind],
          data[at + Record.Id],
          data[at + Record.TimeUs],
          data[at + Record.Device],
          data[at + Record.InodeLow],
          data[at + Record.InodeHigh],
        );
      } else {
        if (++this.busyLooks < Busy.MostLooks) return true;
        // Its writer has been preempted, perhaps by a hog that only a later record tells of.
        Atomics.add(this.words, Control.Lost, 1);
      }
      this.busyLooks = 0;
      position = (position + Record.Bytes) | 0;
      consumer[1] += position === 0 ? 1 : 0;
      Atomics.store(consumer, 0, position);
    }
    return false;
  }
}

/** Does the kernel's part, for a ring in memory. */
export class RingWriter {
  private readonly producer = new Int32Array(2);
  private readonly data = new Int32Array(Record.Words * 256);
  readonly ring: Ring;

  constructor(words: Int32Array) {
    this.ring = new Ring(new Int32Array(2), this.producer, this.data, words);
  }

  append(kind: number, id: number, timeUs: number, isFinished: boolean): void {
    const { data, producer } = this;
    const at = (producer[0] >> 2) & (data.length - 1);
    data[at + Record.Header] = isFinished ? 0 : Busy.Bit;
    data[at + Record.Kind] = kind;
    data[at + Record.Id] = id;
    data[at + Record.TimeUs] = timeUs;
    producer[0] += Record.Bytes;
  }
}

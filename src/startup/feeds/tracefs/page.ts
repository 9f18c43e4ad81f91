import { SPARE_BITS } from '../../small';
import type { PageFormat } from './formats';

/** A record's first word: five bits of type or length, then the nanoseconds since the last. */
export const enum Header {
  TypeBits = 5,
  TypeMask = 31,
  DeltaBits = 27,
  /** The next word has the length. Types 1 to 28 are themselves the length in words. */
  LongRecord = 0,
  LongestShort = 28,
  Padding = 29,
  TimeExtend = 30,
  TimeStamp = 31,
}

const enum Commit {
  /** The two top bits are flags. The topmost says that records before this page were lost. */
  LengthMask = 0x3fffffff,
}

const enum Time {
  /** Enough for 146 years. */
  HighMask = 0x3fffffff,
}

/** Every record starts with its type, flags and pid. */
const LEAST_RECORD_WORDS = 2;

/**
 * Walks the records of one ring-buffer page, in place. Every sum stays a 32-bit integer, since V8
 * would allocate any other number. Whatever the page holds, each step moves forward within it.
 */
export class Page {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  /** The current record: where it starts in `words`, or 0 when there is none. */
  at = 0;
  lengthWords = 0;
  /** Its time: wrapping microseconds, and the nanoseconds beyond them. */
  timeUs = 0;
  timeNs = 0;
  /** Records were lost before this page, or the page is damaged. The reader clears it. */
  hasLoss = false;
  private next = 0;
  private end = 0;

  constructor(private readonly format: PageFormat) {
    const memory = new ArrayBuffer(format.size);
    this.bytes = new Uint8Array(memory);
    this.words = new Int32Array(memory);
  }

  /** Starts on the `length` bytes that have been put in `bytes`. */
  begin(length: number): void {
    const { words, format } = this;
    const commit = words[format.commitOffset >> 2];
    const endByte = format.dataOffset + (commit & Commit.LengthMask);
    this.at = this.next = this.end = 0;
    if (endByte > length || (endByte & 3) !== 0) return this.abandon();
    if (commit < 0) this.hasLoss = true;
    this.next = format.dataOffset >> 2;
    this.end = endByte >> 2;
    this.timeUs = this.timeNs = 0;
    const low = words[format.timeOffset >> 2];
    this.addTime(words[(format.timeOffset >> 2) + 1] & Time.HighMask, low >>> 16, low & 0xffff);
    this.advance();
  }

  advance(): void {
    const { words, end } = this;
    let next = this.next;
    while (next < end) {
      const header = words[next++];
      const type = header & Header.TypeMask;
      const deltaNs = header >>> Header.TypeBits;
      let length = type;
      if (type === Header.LongRecord || type > Header.LongestShort) {
        if (type === Header.Padding && deltaNs === 0) break;
        if (next === end) return this.abandon();
        const extra = words[next++];
        if (type > Header.Padding) {
          if (type === Header.TimeStamp) this.timeUs = this.timeNs = 0;
          // No rehearsal comes here, so even the steps in between have to be small integers.
          const middle = ((extra & Header.TypeMask) << (Header.DeltaBits - 16)) | (deltaNs >> 16);
          this.addTime(extra >>> Header.TypeBits, middle, deltaNs & 0xffff);
          continue;
        }
        // It counts its own four bytes.
        length = (extra >> 2) - 1;
        if (length < 0 || (extra & 3) !== 0) return this.abandon();
      }
      if (length > end - next) return this.abandon();
      const ns = this.timeNs + deltaNs;
      const partNs = (this.timeNs = ns % 1000);
      this.timeUs = ((this.timeUs + (ns - partNs) / 1000) << SPARE_BITS) >> SPARE_BITS;
      if (type === Header.Padding) {
        next += length;
        continue;
      }
      if (length < LEAST_RECORD_WORDS) return this.abandon();
      this.at = next;
      this.lengthWords = length;
      this.next = next + length;
      return;
    }
    this.at = this.next = this.end = 0;
  }

  /** Where the record after this one starts, if it is an ordinary one of `words` or more. Else 0. */
  peek(leastWords: number): number {
    const { next } = this;
    const length = next < this.end ? this.words[next] & Header.TypeMask : 0;
    const fits = length >= leastWords && length <= Header.LongestShort && length < this.end - next;
    return fits ? next + 1 : 0;
  }

  /** Skips the rest of a damaged page. */
  abandon(): void {
    this.hasLoss = true;
    this.at = this.next = this.end = 0;
  }

  /** Adds 64 bits of nanoseconds: 2^32 ns are 4,294,967.296 µs, and 2^16 ns are 65.536 µs. */
  private addTime(high: number, middle: number, low: number): void {
    const highPart = high % 1000;
    const ns = this.timeNs + highPart * 296 + middle * 536 + low;
    const partNs = (this.timeNs = ns % 1000);
    const us = ((high - highPart) / 1000) * 296 + middle * 65 + (ns - partNs) / 1000;
    this.timeUs = ((this.timeUs + Math.imul(high, 4294967) + us) << SPARE_BITS) >> SPARE_BITS;
  }
}

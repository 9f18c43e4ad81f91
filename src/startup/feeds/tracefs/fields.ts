/** Reads values out of records, which are little-endian and aligned to four bytes. */
import { type EventFormat, fieldNamed, FormatError } from './formats';
import type { Page } from './page';

/** Gives the places of one event's fields, and notes how long a record must be to hold them. */
export class Fields {
  leastWords = 0;

  constructor(readonly format: EventFormat) {}

  has(name: string): boolean {
    return this.format.fields.has(name);
  }

  isText(name: string): boolean {
    return this.format.texts.includes(name);
  }

  /** In bytes from the record's start. */
  byte(name: string): number {
    const { offset, size } = fieldNamed(this.format.fields, name);
    this.leastWords = Math.max(this.leastWords, Math.ceil((offset + size) / 4));
    return offset;
  }

  /** In words from the record's start. For a field of eight bytes, its low word. */
  word(name: string): number {
    const { offset, size } = fieldNamed(this.format.fields, name);
    if (offset % 4 !== 0 || size < 4) throw new FormatError(`its field "${name}" is no whole word`);
    return this.byte(name) >> 2;
  }

  /** The high word of a long or a pointer, or 0 where those have 32 bits. */
  highWord(name: string): number {
    return fieldNamed(this.format.fields, name).size === 8 ? this.word(name) + 1 : 0;
  }

  /** For a string: its place, and whether that holds only where the string is, as on some kernels. */
  text(name: string): number[] {
    return [this.byte(name), Number(fieldNamed(this.format.fields, name).size === 4)];
  }
}

const enum Ascii {
  Zero = 48,
  Colon = 58,
}

/** The dev_t in a backing device's name, such as "254:0". Other names give a negative hash. */
export function bdiAt(bytes: Uint8Array, start: number): number {
  let major = 0;
  let minor = 0;
  let hash = 0;
  let isNumber = true;
  for (let at = start; at < start + 32 && at < bytes.length && bytes[at] !== 0; at++) {
    const byte = bytes[at];
    hash = (hash * 31 + byte) & 0xffffff;
    if (byte < Ascii.Zero || byte > Ascii.Colon) {
      isNumber = false;
    } else if (byte === Ascii.Colon) {
      major = minor;
      minor = 0;
    } else {
      minor = (minor * 10 + byte - Ascii.Zero) & 0xfffff;
    }
  }
  return isNumber ? (major << 20) | minor : ~hash;
}

/** A record's backing device. Whole words are compared first, since one name comes again and again. */
export class BdiField {
  /** The last name's first two words, which need not be small integers. */
  private readonly last = new Int32Array(2);
  private bdi = 0;

  /** `name` is where it starts in the page's words. */
  of({ words, bytes }: Page, name: number): number {
    const isShort = words[name + 1] >>> 24 === 0;
    if (!isShort || words[name] !== this.last[0] || words[name + 1] !== this.last[1]) {
      this.last[0] = words[name];
      this.last[1] = words[name + 1];
      this.bdi = bdiAt(bytes, name * 4);
    }
    return this.bdi;
  }
}

import { elapsedUs } from '../elapsed';

const enum Ways {
  Count = 4,
}

/**
 * These stand in front of every row, so that its own fields count from 0. The bundler cannot count
 * on from a member of another file's enum.
 */
export const enum Row {
  IsUsed = -4,
  Key,
  /** A second key, which has no say in where the row lives. */
  Subkey,
  TouchedUs,
}

/** A cache of rows of integers. It never allocates: the stalest row makes room for a new one. */
export class Cache {
  readonly words: Int32Array;
  size = 0;
  private readonly shift: number;
  private readonly rowWords: number;
  private cursor = 0;

  /** `words`, if given, must be zeroes and of the right length. */
  constructor(rowBits: number, ownWords: number, words?: Int32Array) {
    this.rowWords = ownWords - Row.IsUsed;
    this.words = words ?? new Int32Array(this.rowWords << rowBits);
    this.shift = 32 - rowBits;
  }

  /** Where the row starts in `words`, or 0. */
  find(key: number, subkey: number): number {
    return this.search(key, subkey, false);
  }

  search(key: number, subkey: number, anySubkey: boolean): number {
    if (this.size === 0) return 0;
    const { words, rowWords } = this;
    for (let at = this.firstRow(key), way = 0; way < Ways.Count; way++, at += rowWords) {
      if (words[at + Row.Key] !== key || words[at + Row.IsUsed] === 0) continue;
      if (anySubkey || words[at + Row.Subkey] === subkey) return at;
    }
    return 0;
  }

  /** Finds the row, or makes one of zeroes. */
  claim(key: number, subkey: number, nowUs: number): number {
    const { words } = this;
    let at = this.find(key, subkey);
    if (at === 0) {
      at = this.roomFor(key);
      if (words[at + Row.IsUsed] !== 0) this.remove(at);
      words[at + Row.IsUsed] = 1;
      words[at + Row.Key] = key;
      words[at + Row.Subkey] = subkey;
      this.size++;
    }
    words[at + Row.TouchedUs] = nowUs;
    return at;
  }

  remove(at: number): void {
    const { words } = this;
    // `fill` leaves compiled code, which costs more than these few stores.
    for (let word = at + Row.IsUsed, end = word + this.rowWords; word < end; word++)
      words[word] = 0;
    this.size--;
  }

  /** The row after the last call's, used or not, going round for ever. */
  nextRow(): number {
    this.cursor = (this.cursor + this.rowWords) % this.words.length;
    return this.cursor - Row.IsUsed;
  }

  /** The row that a new key would take. If it is in use, its owner may want to see it first. */
  roomFor(key: number): number {
    const { words, rowWords } = this;
    let stalest = this.firstRow(key);
    for (let at = stalest, way = 0; way < Ways.Count; way++, at += rowWords) {
      if (words[at + Row.IsUsed] === 0) return at;
      if (elapsedUs(words[stalest + Row.TouchedUs], words[at + Row.TouchedUs]) < 0) stalest = at;
    }
    return stalest;
  }

  private firstRow(key: number): number {
    return (
      ((Math.imul(key, -0x61c8864f) >>> this.shift) & -Ways.Count) * this.rowWords - Row.IsUsed
    );
  }
}

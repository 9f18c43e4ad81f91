import { Region } from './regions';
import { clear, rowIn, Table, tableIn, Words } from './table';

/** Hands out the rows of one table, the lowest first, so that those in use stay close together. */
@unmanaged
export class RowPool<T> {
  rows!: Table<T>;
  /** A bit for each row. */
  used!: Words;
  words!: i32;
  firstOpenWord!: i32;
  usedWords!: i32;
  size!: i32;

  get isFull(): bool {
    return this.size === this.words * 32;
  }

  /** No row from here on is in use. */
  get end(): i32 {
    return this.usedWords * 32;
  }

  /** A row of zeroes, or null when there is none. */
  take(): T | null {
    if (this.isFull) return null;
    const used = this.used;
    let word = this.firstOpenWord;
    while (used[word] === -1) word++;
    this.firstOpenWord = word;
    this.size++;
    const bit = ctz(~used[word]);
    used[word] |= 1 << bit;
    this.usedWords = max(this.usedWords, word + 1);
    return this.rows[word * 32 + bit];
  }

  free(row: T): void {
    const used = this.used;
    const index = this.rows.indexOf(row);
    clear(row);
    this.size--;
    used[index >> 5] &= ~(1 << (index & 31));
    this.firstOpenWord = min(this.firstOpenWord, index >> 5);
    while (this.usedWords > 0 && used[this.usedWords - 1] === 0) this.usedWords--;
  }
}

export function poolOfRows<T>(rows: Table<T>, count: i32): RowPool<T> {
  const pool = rowIn<RowPool<T>>(Region.Private);
  pool.rows = rows;
  pool.words = count / 32;
  pool.used = tableIn<i32>(Region.Private, pool.words);
  return pool;
}

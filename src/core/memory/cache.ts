import { Region } from './regions';
import { clear, rowIn, Table, tableIn } from './table';

const WAYS = 4;

/** Fibonacci hashing, as in the BPF programs. */
export function hashOf(key: i32, bits: i32): i32 {
  return <i32>((<u32>key * 0x9e3779b1) >>> (<u32>(32 - bits)));
}

@unmanaged
export class CacheRow {
  touchedUs!: i64;
  key!: i32;
  /** A second key, which has no say in where the row lives. */
  subkey!: i32;
  isUsed!: bool;
}

/** Rows by key. The stalest one makes room for a new one. */
@unmanaged
export class Cache<T extends CacheRow> {
  rows!: Table<T>;
  rowBits!: i32;
  size!: i32;

  find(key: i32, subkey: i32): T | null {
    return this.search(key, subkey, false);
  }

  search(key: i32, subkey: i32, anySubkey: bool): T | null {
    if (this.size === 0) return null;
    const ways = this.waysOf(key);
    for (let way = 0; way < WAYS; way++) {
      const row = ways[way];
      if (row.key === key && row.isUsed && (anySubkey || row.subkey === subkey)) return row;
    }
    return null;
  }

  /** Finds the row, or makes one of zeroes. */
  claim(key: i32, subkey: i32, nowUs: i64): T {
    let row = this.find(key, subkey);
    if (!row) {
      row = this.roomFor(key);
      if (row.isUsed) this.remove(row);
      row.isUsed = true;
      row.key = key;
      row.subkey = subkey;
      this.size++;
    }
    row.touchedUs = nowUs;
    return row;
  }

  remove(row: T): void {
    clear(row);
    this.size--;
  }

  /** The row that a new key would take. If it is in use, its owner may want to see it first. */
  roomFor(key: i32): T {
    const ways = this.waysOf(key);
    let stalest = ways[0];
    for (let way = 0; way < WAYS; way++) {
      const row = ways[way];
      if (!row.isUsed) return row;
      if (row.touchedUs < stalest.touchedUs) stalest = row;
    }
    return stalest;
  }

  private waysOf(key: i32): Table<T> {
    return this.rows.from(hashOf(key, this.rowBits) & -WAYS);
  }
}

export function cacheOf<T extends CacheRow>(rows: Table<T>, rowBits: i32): Cache<T> {
  const cache = rowIn<Cache<T>>(Region.Private);
  cache.rows = rows;
  cache.rowBits = rowBits;
  return cache;
}

export function cacheIn<T extends CacheRow>(region: Region, rowBits: i32): Cache<T> {
  return cacheOf<T>(tableIn<T>(region, 1 << rowBits), rowBits);
}

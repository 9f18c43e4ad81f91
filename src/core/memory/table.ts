/** The core never allocates. All its state is in tables, which get their places as it is loaded. */
import { Region, REGION_BYTES, startOf } from './regions';

const SMALLEST_PAGE_BYTES: usize = 4096;

export function bytesOf<T>(): usize {
  return isReference<T>() ? (offsetof<T>() + 7) & ~7 : sizeof<T>();
}

export function addressOf<T>(row: T): usize {
  return changetype<usize>(row);
}

/** Rows or numbers, one after another, like an array in C. */
@unmanaged
export class Table<T> {
  [key: number]: T;

  @operator('[]')
  protected read(index: i32): T {
    const address = addressOf(this) + <usize>index * bytesOf<T>();
    return isReference<T>() ? changetype<T>(address) : load<T>(address);
  }

  /** For numbers. */
  @operator('[]=')
  protected write(index: i32, value: T): void {
    store<T>(addressOf(this) + <usize>index * bytesOf<T>(), value);
  }

  indexOf(row: T): i32 {
    return <i32>((addressOf(row) - addressOf(this)) / bytesOf<T>());
  }

  from(index: i32): Table<T> {
    return changetype<Table<T>>(addressOf(this) + <usize>index * bytesOf<T>());
  }
}

export type Bytes = Table<u8>;
export type Words = Table<i32>;

/** For each region, the bytes that have been given out. */
const reserved = changetype<Words>(startOf(Region.Private));
reserved[Region.Private] = 64;

/** Zeroes. scripts/lib/layout.mjs gives tables their places by the same rule. */
export function tableIn<T>(region: Region, count: i32): Table<T> {
  const offset = <usize>reserved[region];
  const end = (offset + <usize>count * bytesOf<T>() + 7) & ~7;
  if (end > REGION_BYTES && region !== Region.Buffers) unreachable();
  reserved[region] = <i32>end;
  return changetype<Table<T>>(startOf(region) + offset);
}

export function rowIn<T>(region: Region): T {
  return tableIn<T>(region, 1)[0];
}

/** A row that points to rows, or is null. */
@unmanaged
export class Link<T> {
  row!: T | null;
}

/** With loops, since `memory.fill` and `memory.copy` leave the compiled code, which costs more. */
export function clear<T>(row: T): void {
  for (let at: usize = 0; at < bytesOf<T>(); at += 8) store<u64>(addressOf(row) + at, 0);
}

export function copy<T>(to: T, from: T): void {
  for (let at: usize = 0; at < bytesOf<T>(); at += 8)
    store<u64>(addressOf(to) + at, load<u64>(addressOf(from) + at));
}

/** Gives the first rows their pages. When memory is short, a fault waits for the very threads that have to be raised. */
export function prefault<T>(table: Table<T>, count: i32): void {
  const end = addressOf(table.from(count));
  for (let at = addressOf(table) & ~(SMALLEST_PAGE_BYTES - 1); at < end; at += SMALLEST_PAGE_BYTES)
    atomic.add<i32>(at, 0);
}

export function prefaultRegion(region: Region): void {
  prefault(changetype<Bytes>(startOf(region)), reserved[region]);
}

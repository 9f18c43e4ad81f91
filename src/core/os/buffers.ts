/** Memory that a system call may point to: see libc.ts. */
import { Region, startOf } from '../memory/regions';
import { addressOf, Table, tableIn } from '../memory/table';
import { setup } from '../tables/setup-tables';

export const enum Errno {
  Perm = 1,
  NoEntry = 2,
  NoProcess = 3,
  Access = 13,
  ConnectionReset = 104,
}

export const O_CLOEXEC = 0o2000000;

/** This file's import of `setup` makes sure that the start's tables come first in the region. */
export function buffer<T>(count: i32): Table<T> {
  return tableIn<T>(Region.Buffers, count);
}

export function pointerTo<T>(inBuffers: T): usize {
  return setup.buffersAlias + addressOf(inBuffers) - startOf(Region.Buffers);
}

/** This process's own pages. */
import { readFileSync } from 'node:fs';
import { callOnce, errnoName, madvise } from '../../native-bindings/libc';
import { unlessAbsent } from './files';
import { ignoreMadvise } from './ignore-madvise';

const MADV_DONTNEED = 4;
/** The pages in use, not the whole of Node. */
const MLOCK_ONFAULT = 1;

interface Mapping {
  start: bigint;
  bytes: bigint;
  permissions: string;
  name: string;
}

function mappingIn(line: string): Mapping {
  const [range, permissions, , , , name = ''] = line.split(/ +/);
  const [start, end] = range.split('-').map((hex) => BigInt(`0x${hex}`));
  return { start, bytes: end - start, permissions, name };
}

function ownMappings(): Mapping[] {
  return readFileSync('/proc/self/maps', 'latin1').trimEnd().split('\n').map(mappingIn);
}

/** Not those that have been relocated. Only a kernel with CONFIG_PROC_PAGE_MONITOR tells which. */
function unchangedConstants(): Mapping[] {
  const smaps = unlessAbsent(() => readFileSync('/proc/self/smaps', 'latin1')) ?? '';
  const readOnlyFile = /^(\S+ r--p \S+ \S+ \d+ +\/.*)$[^]*?^Anonymous: +(\d+)/gm;
  return [...smaps.matchAll(readOnlyFile)].flatMap(([, line, changedKb]) =>
    changedKb === '0' ? mappingIn(line) : [],
  );
}

/** Gives back the pages of files that only the start needed. `tidyUp` comes after all that makes garbage. */
export function releaseStartUpPages(tidyUp = (): void => undefined): void {
  // Code is never written to, so the file still has it.
  const code = ownMappings().filter(
    ({ name, permissions }) => name.startsWith('/') && permissions === 'r-xp',
  );
  const unchanged = [...code, ...unchangedConstants()];
  tidyUp();
  callOnce('int malloc_trim(size_t)', 0);
  for (const { start, bytes } of unchanged) madvise(start, bytes, MADV_DONTNEED);
}

/**
 * Keeps the reactor from being paged out, since a fault in a shortage waits for kswapd, which only
 * the reactor can raise. Returns why it failed, or null.
 */
export function lockMemory(): string | null {
  const mayLockHeap = ignoreMadvise();
  for (const { start, bytes, permissions, name } of ownMappings()) {
    const isWanted =
      name === '' ? mayLockHeap : name.startsWith('/') || name === '[heap]' || name === '[stack]';
    if (!isWanted || !permissions.startsWith('r')) continue;
    if (callOnce('int mlock2(uintptr_t, size_t, int)', start, bytes, MLOCK_ONFAULT) !== 0)
      return errnoName();
  }
  return null;
}

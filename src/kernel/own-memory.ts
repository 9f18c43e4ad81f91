/** This process's own pages. */
import { readFileSync } from 'node:fs';
import { callOnce, errnoName, madvise } from '../../native-bindings/libc';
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

function ownMappings(): Mapping[] {
  const lines = readFileSync('/proc/self/maps', 'latin1').trimEnd().split('\n');
  return lines.map((line) => {
    const [range, permissions, , , , name = ''] = line.split(/ +/);
    const [start, end] = range.split('-').map((hex) => BigInt(`0x${hex}`));
    return { start, bytes: end - start, permissions, name };
  });
}

/** Gives back the pages of code that only the start needed. `tidyUp` comes after all that makes garbage. */
export function releaseStartUpCode(tidyUp = (): void => undefined): void {
  // Code is never written to, so the file still has it. Read-only data may have been relocated.
  const code = ownMappings().filter(
    ({ name, permissions }) => name.startsWith('/') && permissions === 'r-xp',
  );
  tidyUp();
  callOnce('int malloc_trim(size_t)', 0);
  for (const { start, bytes } of code) madvise(start, bytes, MADV_DONTNEED);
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

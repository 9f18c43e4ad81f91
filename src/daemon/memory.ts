import { readFileSync } from 'node:fs';
import { callOnce, errnoName } from '../../native-bindings/libc';

const MADV_DONTNEED = 4;
/** The pages in use, not the whole of Node. */
const MLOCK_ONFAULT = 1;
/** Three times the size of a half. */
const TOUCHED_KB = 3072;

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

/** Gives back the garbage of start-up, and the code that only start-up needed. */
export function releaseStartUpMemory(): void {
  globalThis.gc?.();
  callOnce('int malloc_trim(size_t)', 0);
  for (const { start, bytes, permissions, name } of ownMappings()) {
    // Code is never written to, so the file still has it. Read-only data may have been relocated.
    if (!name.startsWith('/') || permissions !== 'r-xp') continue;
    callOnce('int madvise(uintptr_t, size_t, int)', start, bytes, MADV_DONTNEED);
  }
}

/**
 * Keeps the reactor's code from being paged out. Not mlockall: V8 aborts when it cannot discard a
 * page of its heap, so that stays unlocked. Returns why it failed, or null.
 */
export function lockMemory(): string | null {
  for (const { start, bytes, permissions, name } of ownMappings()) {
    const isWanted = name.startsWith('/') || name === '[heap]' || name === '[stack]';
    if (!isWanted || !permissions.startsWith('r')) continue;
    if (callOnce('int mlock2(uintptr_t, size_t, int)', start, bytes, MLOCK_ONFAULT) !== 0)
      return errnoName();
  }
  return null;
}

/**
 * A page fault when memory is short waits for kswapd, which may be starving until the reactor
 * raises it. So both halves of the young generation get all their pages now.
 */
export function touchHeap(): void {
  const garbage: number[][] = [];
  for (let kb = 0; kb < TOUCHED_KB; kb++) garbage[0] = new Array<number>(128).fill(0);
}

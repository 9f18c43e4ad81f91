/** The core cannot allocate, but V8 could on its way to an import. This makes sure that it does not. */
import { getHeapSpaceStatistics } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { releaseStartUpPages } from '../kernel/own-memory';
import { setV8Flags } from '../v8-flags';
import type { Core } from './core';

/** From Node 22 on, V8 compiles an import's wrapper at its 1,000th call. */
const CALLS_TO_COMPILE = 1100;
const CALLS_TO_CHECK = 8;

function collectGarbage(): void {
  setV8Flags('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  // The second waits until the first has freed what it found.
  collect();
  collect();
}

/**
 * Asking allocates the same few hundred bytes each time. Only the young generation counts, since
 * another thread may still be sweeping the old one.
 */
const usedBytes = (): number =>
  getHeapSpaceStatistics().reduce(
    (sum, space) => sum + (space.space_name.startsWith('new_') ? space.space_used_size : 0),
    0,
  );

function costOfCalls(core: Core, calls: number): number {
  const before = usedBytes();
  core.exports.callEachImport(calls);
  return usedBytes() - before;
}

export function compileImports(core: Core): void {
  core.exports.callEachImport(CALLS_TO_COMPILE);
}

/** As late as can be. Returns what is wrong if this Node does not hold the bound, or null. */
export function settleNode(core: Core): string | null {
  releaseStartUpPages(collectGarbage);
  // These calls also bring back those pages of Node's own code that the core needs.
  const [, , ofAsking, ofCalls] = [0, 0, 0, CALLS_TO_CHECK].map((calls) =>
    costOfCalls(core, calls),
  );
  if (ofCalls === ofAsking) return null;
  // The garbage dies young. Its collection must not wait for a helper thread, which a hog can starve.
  setV8Flags('--no-parallel-scavenge', '--no-minor-gc-task');
  return `Node ${process.versions.node} makes the real-time loop allocate, so it will be garbage-collected`;
}

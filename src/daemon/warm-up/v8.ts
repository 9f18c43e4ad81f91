/**
 * V8's optimiser makes the reactor several times faster and keeps its numbers off the heap, but a
 * compile takes milliseconds and comes whenever V8 likes. So it is off, except once at the start.
 */
import { getHeapSpaceStatistics } from 'node:v8';
import { setV8Flags, SMALL_V8 } from '../../v8-flags';

export type Code = (...args: never[]) => unknown;

/** Compiling is most of the start. More inlining, and these passes, cost far more there than they save later. */
const QUICK_COMPILER = [
  '--max-inlined-bytecode-size=80',
  '--no-turbo-escape',
  '--no-turbo-loop-peeling',
  '--no-turbo-loop-variable',
  '--no-turbo-store-elimination',
  '--no-turbo-move-optimization',
];

/** Asking such a V8 for its compiler would abort the process. */
const HAS_NO_COMPILER =
  /--jitless/.test(process.env.NODE_OPTIONS ?? '') ||
  Boolean((process.config.variables as Record<string, unknown>).v8_enable_lite_mode);

function native<Result>(body: string): (code: Code) => Result {
  setV8Flags('--allow-natives-syntax');
  const call = new Function('f', body) as (code: Code) => Result;
  setV8Flags('--no-allow-natives-syntax');
  return call;
}

/** From here on, V8 does nothing of its own accord but collect garbage, and there will be none. */
export function takeOverV8(): void {
  setV8Flags(...SMALL_V8, '--no-flush-bytecode');
}

/**
 * For a Node on which there is garbage after all. It dies young, and its collection must not wait for
 * a helper thread, which a hog can starve, or leave tasks to an event loop that never runs.
 */
export function expectGarbage(): void {
  setV8Flags(
    '--no-parallel-scavenge',
    '--no-concurrent-array-buffer-sweeping',
    '--no-minor-gc-task',
  );
}

export function releaseGarbage(): void {
  // The second waits until the first has freed what it found.
  native('%CollectGarbage(0); %CollectGarbage(0)')(releaseGarbage);
}

/** V8 takes a field that has never changed for a constant, and drops the code that reads it when it does. */
export function loosenFields(object: Record<string, unknown>): void {
  if (ArrayBuffer.isView(object)) return;
  for (const [key, value] of Object.entries(object)) {
    if (typeof value !== 'number' && typeof value !== 'boolean') continue;
    object[key] = typeof value === 'number' ? value ^ 1 : !value;
    object[key] = value;
  }
}

/** From now on V8 notes the types that the hot code meets. The cold code is never to be compiled. */
export function prepare(hot: Code[], cold: Code[]): void {
  if (HAS_NO_COMPILER) return;
  // So that what ends up inlined everywhere has machine code of its own all the same.
  setV8Flags('--always-sparkplug');
  hot.forEach(native('%PrepareFunctionForOptimization(f)'));
  cold.forEach(native('%NeverOptimizeFunction(f)'));
}

/** `exercise` must call all of it. It must have run before, too, so that V8 knows the types. */
export function compile(code: Code[], exercise: () => void): void {
  if (HAS_NO_COMPILER) return;
  const mark = native('%OptimizeFunctionOnNextCall(f)');
  setV8Flags(
    '--opt',
    // Keeps a branch that has not yet run from throwing the compiled code away. Node 26 lacks it.
    '--always-turbofan',
    // From Node 22 on, V8 would pass over a function that has run only once.
    '--minimum-invocations-before-optimization=0',
    ...QUICK_COMPILER,
  );
  code.forEach((one) => mark(one));
  exercise();
  // In this order, or each --always flag would turn its compiler on again.
  setV8Flags('--no-always-turbofan', '--no-opt', '--no-always-sparkplug', '--no-sparkplug');
}

/** Those that have compiled code. One that has been inlined into all its callers needs none. */
export function compiled(code: Code[]): Code[] {
  return code.filter(native<boolean>('return %ActiveTierIsTurbofan(f)'));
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

export function bytesAllocatedBy(job: () => void): number {
  const costOf = (measured: () => void): number => {
    const before = usedBytes();
    measured();
    return usedBytes() - before;
  };
  const nothing = (): void => undefined;
  costOf(nothing);
  costOf(nothing);
  const ofAsking = costOf(nothing);
  // Less than nothing means that there was a collection.
  return Math.abs(costOf(job) - ofAsking);
}

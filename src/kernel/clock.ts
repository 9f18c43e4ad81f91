import { callOnce, LONG_BYTES } from '../../native-bindings/libc';

const CLOCK_MONOTONIC = 1;
const CLOCK_MONOTONIC_COARSE = 6;

/** CLOCK_MONOTONIC, as the tables have it. */
export const monotonicUs = (): number => Number(process.hrtime.bigint() / 1000n);

function resolutionNs(clock: number): number {
  const timespec = new Int32Array(4);
  const isKnown = callOnce('int clock_getres(int, void *)', clock, timespec) === 0;
  return isKnown ? timespec[LONG_BYTES / 4] : Infinity;
}

/** The period of the scheduler's tick, or Infinity where the tick is not a high-resolution timer. */
export function tickTimerUs(): number {
  const isHighResolution = resolutionNs(CLOCK_MONOTONIC) === 1;
  return isHighResolution ? resolutionNs(CLOCK_MONOTONIC_COARSE) / 1000 : Infinity;
}

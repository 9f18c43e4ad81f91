import { SPARE_BITS } from '../small';
import { callOnce, clockGetTime, LONG_BYTES, NativeWords } from '../../native-bindings/libc';

export const enum Clock {
  Monotonic = 1,
  ThreadCpu = 3,
  MonotonicCoarse = 6,
  Boot = 7,
}

/** The word of a timespec that holds its nanoseconds. */
export const NANOSECONDS = LONG_BYTES / 4;

const { words: time, address } = new NativeWords(4);

/** It wraps, which keeps it a small integer: reading it allocates nothing. */
export function readUs(clock: Clock): number {
  clockGetTime(clock, address);
  const us = Math.imul(time[0], 1e6) + ((time[NANOSECONDS] / 1000) | 0);
  return (us << SPARE_BITS) >> SPARE_BITS;
}

/** Whole seconds, and the microseconds beyond them, in two words. */
export function readClock(clock: Clock, into: Int32Array, at: number): void {
  clockGetTime(clock, address);
  into[at] = time[0];
  into[at + 1] = (time[NANOSECONDS] / 1000) | 0;
}

/** /proc gives times in hundredths of a second. These are their low 30 bits, and then the rest. */
export function splitTicks(
  seconds: number,
  hundredths: number,
  into: Int32Array,
  at: number,
): void {
  into[at] = (Math.imul(seconds, 100) + hundredths) & 0x3fffffff;
  // 100 × 256 is 25 × 1024, so this is ticks ÷ 1024 with no product too large for a word.
  into[at + 1] = ((seconds >> 8) * 25 + (((seconds & 255) * 100 + hundredths) >> 10)) >> 20;
}

/** The period of the scheduler's tick, or Infinity where the tick is not a high-resolution timer. */
export function tickTimerUs(): number {
  const resolutionNs = (clock: number): number =>
    callOnce('int clock_getres(int, void *)', clock, address) === 0 ? time[NANOSECONDS] : Infinity;
  return resolutionNs(Clock.Monotonic) === 1
    ? resolutionNs(Clock.MonotonicCoarse) / 1000
    : Infinity;
}

import { SPARE_BITS } from './small';

/**
 * The microsecond clock wraps every 71 minutes, or 36 on a 32-bit CPU. So times are compared only
 * through their difference, and moved only by `wrappingSum`.
 */
export function elapsedUs(sinceUs: number, nowUs: number): number {
  return ((nowUs - sinceUs) << SPARE_BITS) >> SPARE_BITS;
}

export const enum Age {
  /** About 18 minutes. Two of these add up without overflow. */
  LongestUs = 0x3fffffff,
  /** Half of that, so that a deadline is also ahead of the times of events that are read late. */
  FurthestDueUs = LongestUs >> 1,
  /** Another CPU may have noted a time since our clock was read. */
  FurthestAheadUs = 1_000_000,
}

/** The same for a time in the past, which may be so long ago that the clock has wrapped. */
export function ageUs(sinceUs: number, nowUs: number): number {
  const age = ((nowUs - sinceUs) << SPARE_BITS) >> SPARE_BITS;
  return age < -Age.FurthestAheadUs ? Age.LongestUs : Math.min(Math.max(age, 0), Age.LongestUs);
}

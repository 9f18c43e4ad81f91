/** The microsecond clock wraps, so times are compared only through their difference. */
export const elapsedUs = (sinceUs: number, nowUs: number): number => (nowUs - sinceUs) | 0;

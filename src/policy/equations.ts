import type { PolicyName } from './terms';

/** 1.2 and 0.8 have no exact binary form, and a true half must round up. */
const HALF = 0.5 + 1e-9;

/**
 * The priority that R gives, or 0 for an empty R. `max` is equation 1 of Kang, Lee and Park. The
 * others are equation 2, or equation 3 when `factor` is the weight times rt_page_ratio.
 */
export function inherit(
  policy: PolicyName,
  r: { size: number; sum: number; max: number },
  factor: number,
): number {
  if (r.size === 0 || policy === 'max') return r.max;
  const average = ((factor * r.sum) / r.size + HALF) | 0;
  return average > r.max ? r.max : average < 1 ? 1 : average;
}

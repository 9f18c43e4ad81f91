/** The equations of Kang, Lee and Park, numbered as in docs/architecture.md. Node runs this file too. */
import { PolicyId } from './terms';

/** Weights and ratios travel as whole millionths. */
export const PPM: i32 = 1_000_000;

/**
 *     (1)  max(R)                                      under `max`
 *     (2)  min(w × mean(R), max(R))                    where the ratio is one
 *     (3)  min(w × mean(R) × rt_page_ratio, max(R))
 */
export function inherit(
  policy: PolicyId,
  size: i32,
  sum: i32,
  highest: i32,
  weightPpm: i32,
  ratioPpm: i32,
): i32 {
  if (size === 0 || policy === PolicyId.Max) return highest;
  const weighted = (1e-12 * weightPpm * ratioPpm * sum) / size;
  // A little over a half, since 1.2 and 0.8 have no exact binary form and a true half rounds up.
  return (<i32>Math.min(Math.max(weighted + 0.500000001, 1), highest)) | 0;
}

/**
 * A process's part of rt_page_ratio. A file that it maps is both resident and cache that it brought
 * in, so only the larger of the two counts.
 */
export function usedKb(anonKb: i64, fileKb: i64, cacheKb: i64): i64 {
  return anonKb + (fileKb > cacheKb ? fileKb : cacheKb);
}

/** rt_page_ratio: the share of the LRU lists that real-time tasks use. */
export function pageRatioPpm(realTimeKb: i64, lruKb: i64): i32 {
  if (realTimeKb >= lruKb) return lruKb > 0 ? PPM : 0;
  return (<i32>((<f64>realTimeKb * PPM) / <f64>lruKb + 0.5)) | 0;
}

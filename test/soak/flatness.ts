import type { Usage } from '../guest/faults/observe';

/** A heap's ordinary swing between two collections. */
const MEMORY_SLACK_KB = 2048;

export interface Trend {
  early: Usage;
  late: Usage;
  isFlat: boolean;
}

/**
 * A heap grows to its working size and then saws, so this compares the peak of the first half with
 * the median of the last quarter.
 */
export function trendOf(samples: Usage[]): Trend {
  const firstHalf = samples.slice(0, Math.ceil(samples.length / 2));
  const lastQuarter = samples.slice(-Math.ceil(samples.length / 4));
  const summarise = (part: Usage[], share: number): Usage => {
    const at = (key: keyof Usage): number =>
      part.map((usage) => usage[key]).sort((a, b) => a - b)[Math.floor((part.length - 1) * share)];
    return { anonKb: at('anonKb'), descriptors: at('descriptors') };
  };
  const [early, late] = [summarise(firstHalf, 1), summarise(lastQuarter, 0.5)];
  const isFlat =
    late.anonKb <= early.anonKb + MEMORY_SLACK_KB && late.descriptors <= early.descriptors;
  return { early, late, isFlat };
}

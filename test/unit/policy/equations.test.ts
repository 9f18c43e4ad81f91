import { expect, test } from 'vitest';
import { inherit, Ppm } from '../../../src/policy/equations';
import { PolicyId } from '../../../src/protocol/names';
import { totalsOf } from './moments';

test.each([
  [[50, 40], 1.2, 50],
  [[40], 1.2, 40],
  [[90, 10, 10], 1.2, 44],
  [[60], 0.8, 48],
  [[60, 60, 60, 20], 0.8, 40],
  [[60, 30], 0.8 * 0.5, 18],
  // 1.2 × 8.75 is 10.5, which floating point puts just below the half.
  [[20, 5, 5, 5], 1.2, 11],
  [[60], 0, 1],
  [[], 0.8, 0],
])('R = %j with a factor of %d gives %d', (r, factor, priority) => {
  const ppm = Math.round(factor * Ppm.One);
  expect(inherit(PolicyId.Weighted, totalsOf(r), ppm, Ppm.One)).toBe(priority);
  expect(inherit(PolicyId.Weighted, totalsOf(r), Ppm.One, ppm)).toBe(priority);
  expect(inherit(PolicyId.Max, totalsOf(r), ppm, Ppm.One)).toBe(Math.max(0, ...r));
});

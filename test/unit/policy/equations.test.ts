import { expect, test } from 'vitest';
import { inherit, PPM } from '../../../src/core/policy/equations';
import { PolicyId } from '../../../src/core/policy/terms';
import { TestCore } from '../core/test-core';
import { totalsOf } from './moments';

const { exports } = new TestCore();

/** Node runs the same source for its reports, so both are asked. */
function expectResult(args: Parameters<typeof inherit>, priority: number): void {
  expect([exports.inherit(...args), inherit(...args)]).toEqual([priority, priority]);
}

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
  const { size, sum, max } = totalsOf(r);
  const ppm = Math.round(factor * PPM);
  expectResult([PolicyId.Weighted, size, sum, max, ppm, PPM], priority);
  expectResult([PolicyId.Weighted, size, sum, max, PPM, ppm], priority);
  expectResult([PolicyId.Max, size, sum, max, ppm, PPM], Math.max(0, ...r));
});

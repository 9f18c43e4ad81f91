import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inherit } from '../../../src/policy/equations';
import { Tally } from '../../../src/policy/tally';

function tallyOf(priorities: number[]): Tally {
  const tally = new Tally();
  for (const priority of priorities) tally.add(priority, 1);
  return tally;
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
  expect(inherit('weighted', tallyOf(r), factor)).toBe(priority);
  expect(inherit('max', tallyOf(r), factor)).toBe(Math.max(0, ...r));
});

test('a tally keeps the size, sum and maximum of what is left', () => {
  const entries = fc.array(fc.tuple(fc.integer({ min: 1, max: 99 }), fc.boolean()));
  const property = fc.property(entries, (all) => {
    const tally = tallyOf(all.map(([priority]) => priority));
    for (const [priority, leaves] of all) if (leaves) tally.remove(priority, 1);
    const left = all.filter(([, leaves]) => !leaves).map(([priority]) => priority);
    expect(tally).toMatchObject({
      size: left.length,
      sum: left.reduce((sum, priority) => sum + priority, 0),
      max: Math.max(0, ...left),
    });
  });
  fc.assert(property, { seed: 1 });
});

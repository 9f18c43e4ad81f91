import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SetSummary } from '../../../generated/rows';
import { totalsOf } from '../policy/moments';
import { Simulation } from './simulation';

test('a set keeps the size, sum and maximum of what is left', () => {
  const { exports, core } = new Simulation();
  const summary = core.memory.row(SetSummary, exports.summary);
  let pool = 100;
  const entries = fc.array(fc.tuple(fc.integer({ min: 1, max: 99 }), fc.boolean()));
  const property = fc.property(entries, (all) => {
    const set = exports.setOfPool(pool++);
    for (const [priority] of all) exports.moveInSet(set, 1, 0, priority, 1, 1);
    for (const [priority, leaves] of all) if (leaves) exports.moveInSet(set, 1, priority, 0, 1, 1);
    const left = all.filter(([, leaves]) => !leaves).map(([priority]) => priority);
    expect(exports.summarise(set)).toBe(Number(left.length > 0));
    // Not the row itself: a failure would print the core's whole memory.
    const { size, sum, max } = summary;
    if (left.length > 0) expect({ size, sum, max }).toEqual(totalsOf(left));
  });
  fc.assert(property, { seed: 1 });
});

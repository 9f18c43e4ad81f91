/** A pointer that is read in a free row is a trap, which would end the daemon. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { POLICIES } from '../../../src/protocol/names';
import { defaultSettings } from '../../../src/protocol/settings';
import { endAllWork, lives, play } from './churn';
import { NO_ROWS, rowsInUse } from './rows-in-use';
import { Simulation } from './simulation';

test.each(POLICIES)('under %s, no order of events traps or leaves a row behind', (policy) => {
  const property = fc.property(lives, fc.boolean(), (moves, enabled) => {
    const machine = new Simulation({ policy, relief: { ...defaultSettings().relief, enabled } });
    for (const move of moves) play(machine, move);
    endAllWork(machine);
    machine.settle();
    expect(rowsInUse(machine)).toEqual(NO_ROWS);
  });
  fc.assert(property, { seed: 2007, numRuns: 40, endOnFailure: true });
});

import { expect, test } from 'vitest';
import { Rank } from '../../../src/core/tables/engine-terms';
import { type Exports, TestCore } from '../core/test-core';

function coreWith({ usesTracefs }: { usesTracefs: boolean }): Exports {
  const { exports, setupTables } = new TestCore();
  setupTables.setup.usesTracefs = usesTracefs;
  return exports;
}

/** Offers 100 µs of work for each rank in every 200 µs. Returns the share of a CPU that each got. */
function shares(core: Exports, ranks: number[], rounds = 50_000): number[] {
  const workedUs = ranks.map(() => 0);
  for (let round = 0; round < rounds; round++) {
    ranks.forEach((rank, index) => {
      if (rank === Rank.Bookkeeping ? core.capUntilBookkeepingUs() > 0 : rank <= core.capShed)
        return;
      core.capCharge(rank, 100);
      workedUs[index] += 100;
    });
    core.capRepay(200);
  }
  return workedUs.map((us) => us / (rounds * 200));
}

test('a flood gets a tenth of a CPU, and bookkeeping half of that', () => {
  expect(shares(coreWith({ usesTracefs: false }), [1])[0]).toBeCloseTo(0.1, 2);
  expect(shares(coreWith({ usesTracefs: false }), [Rank.Bookkeeping])[0]).toBeCloseTo(0.05, 2);
});

test('of two floods, the higher has the whole allowance', () => {
  const [low, high] = shares(coreWith({ usesTracefs: false }), [1, 90]);
  expect(high).toBeCloseTo(0.1, 2);
  expect(low).toBeLessThan(0.005);
});

test('a rank that has used up the allowance sheds no higher one, and itself only for a while', () => {
  const core = coreWith({ usesTracefs: false });
  core.capCharge(1, 30_000);
  core.capCharge(90, 1000);
  core.capRepay(0);
  expect(core.capShed).toBe(1);
  core.capRepay(core.capUntilShedEndsUs - 1);
  expect(core.capShed).toBe(1);
  core.capRepay(1);
  expect(core.capShed).toBe(0);
});

test('a flood of trace records leaves a part of the allowance for raising', () => {
  const core = coreWith({ usesTracefs: true });
  const rounds = 50_000;
  let readUs = 0;
  for (let round = 0; round < rounds; round++) {
    if (core.capUntilReadingUs() === 0) {
      core.capCharge(Rank.Top, 100);
      core.capOnRead(100);
      readUs += 100;
    }
    core.capCharge(60, 2);
    core.capRepay(200);
    expect(core.capShed).toBe(0);
  }
  expect(readUs / (rounds * 200)).toBeCloseTo(0.08, 2);
});

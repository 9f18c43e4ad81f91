import { expect, test } from 'vitest';
import { CpuCap } from '../../../src/daemon/cpu-cap';
import { Rank } from '../../../src/engine/work-queue';

/** Offers 100 µs of work for each rank in every 200 µs. Returns the share of a CPU that each got. */
function shares(cap: CpuCap, ranks: number[], rounds = 50_000): number[] {
  const workedUs = ranks.map(() => 0);
  for (let round = 0; round < rounds; round++) {
    ranks.forEach((rank, index) => {
      if (rank === Rank.Chores ? cap.untilChoresUs > 0 : rank <= cap.shed) return;
      cap.charge(rank, 100);
      workedUs[index] += 100;
    });
    cap.repay(200);
  }
  return workedUs.map((us) => us / (rounds * 200));
}

test('a flood gets a tenth of a CPU, and chores half of that', () => {
  expect(shares(new CpuCap(false), [1])[0]).toBeCloseTo(0.1, 2);
  expect(shares(new CpuCap(false), [Rank.Chores])[0]).toBeCloseTo(0.05, 2);
});

test('of two floods, the higher has the whole allowance', () => {
  const [low, high] = shares(new CpuCap(false), [1, 90]);
  expect(high).toBeCloseTo(0.1, 2);
  expect(low).toBeLessThan(0.005);
});

test('a rank that has used up the allowance sheds no higher one, and itself only for a while', () => {
  const cap = new CpuCap(false);
  cap.charge(1, 30_000);
  cap.charge(90, 1000);
  cap.repay(0);
  expect(cap.shed).toBe(1);
  cap.repay(cap.untilShedEndsUs - 1);
  expect(cap.shed).toBe(1);
  cap.repay(1);
  expect(cap.shed).toBe(0);
});

test('a flood of trace records leaves a part of the allowance for raising', () => {
  const cap = new CpuCap(true);
  const rounds = 50_000;
  let readUs = 0;
  for (let round = 0; round < rounds; round++) {
    if (cap.untilReadingUs === 0) {
      cap.charge(Rank.Top, 100);
      cap.onRead(100);
      readUs += 100;
    }
    cap.charge(60, 2);
    cap.repay(200);
    expect(cap.shed).toBe(0);
  }
  expect(readUs / (rounds * 200)).toBeCloseTo(0.08, 2);
});

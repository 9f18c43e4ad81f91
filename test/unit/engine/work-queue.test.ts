import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Queued } from '../../../generated/rows';
import { Rank } from '../../../src/core/tables/engine-terms';
import { type Exports, TestCore } from '../core/test-core';

const ROWS = 20;
/** A few rows lie at the same addresses in every core. */
const FIRST_ROW = new TestCore().reserve(ROWS * Queued.bytes);
const rowOf = (index: number): number => FIRST_ROW + index * Queued.bytes;
const [A, B, C] = [0, 1, 2].map(rowOf);
const freshCore = (): Exports => new TestCore().exports;

function drain(core: Exports): number[] {
  const served: number[] = [];
  while (core.queueNextRank() !== Rank.None) served.push(core.queueTake(core.queueNextRank()));
  return served;
}

test('rows are served once each, by their highest rank and then in order of arrival', () => {
  const rank = fc.oneof(fc.integer({ min: 1, max: Rank.Top }), fc.constantFrom(31, 32, 64, 96));
  const calls = fc.array(fc.tuple(fc.nat(ROWS - 1).map(rowOf), fc.option(rank)), {
    size: 'medium',
  });
  const property = fc.property(calls, (all) => {
    const core = freshCore();
    const ranks = new Map<number, number>();
    for (const [row, rank] of all) {
      if (rank === null) core.queueRemove(row);
      else core.queueAdd(row, rank);
      if (rank !== null && rank <= (ranks.get(row) ?? 0)) continue;
      ranks.delete(row);
      if (rank !== null) ranks.set(row, rank);
    }
    expect(drain(core)).toEqual([...ranks].sort((a, b) => b[1] - a[1]).map(([row]) => row));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a row that is put first passes those of its rank, and no higher one', () => {
  const core = freshCore();
  core.queueAdd(A, 50);
  core.queueAdd(B, 51);
  core.queueAddFirst(C, 50);
  expect(drain(core)).toEqual([B, C, A]);
});

test('bookkeeping is kept apart from the work for tasks', () => {
  const core = freshCore();
  core.queueAdd(A, Rank.Bookkeeping);
  expect([core.queueNextRank(), core.queueHasBookkeeping()]).toEqual([Rank.None, 1]);
  core.queueAdd(A, 1);
  expect([core.queueNextRank(), core.queueHasBookkeeping()]).toEqual([1, 0]);
});

test('shed ranks wait, and lose nothing', () => {
  const core = freshCore();
  core.queueShedUpTo(50);
  core.queueAdd(A, 50);
  core.queueAdd(B, 51);
  expect(drain(core)).toEqual([B]);
  core.queueShedUpTo(0);
  expect(drain(core)).toEqual([A]);
});

test('a shed row moves to the bookkeeping, so that a boost can still end', () => {
  const core = freshCore();
  core.queueShedUpTo(50);
  core.queueAdd(A, 50);
  core.queueAdd(A, Rank.Bookkeeping);
  core.queueAdd(A, 40);
  expect(core.queueTake(Rank.Bookkeeping)).toBe(A);
});

test('it knows whether the first row of bookkeeping is a release', () => {
  const core = freshCore();
  core.queueAdd(A, Rank.Bookkeeping);
  core.queueAdd(B, Rank.Bookkeeping);
  core.queueAddChange(C, Rank.Bookkeeping);
  const seen = [C, A, B].map(() => [core.queueHasReleases(), core.queueTake(Rank.Bookkeeping)]);
  expect(seen).toEqual([
    [1, C],
    [0, A],
    [0, B],
  ]);
  expect(core.queueHasReleases()).toBe(0);
});

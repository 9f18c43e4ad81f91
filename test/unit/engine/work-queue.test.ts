import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Rank, WorkQueue } from '../../../src/engine/work-queue';
import { Queued } from '../../../src/tables/engine-layout';

const ROWS = 20;
const rowOf = (index: number): number => (index + 1) * Queued.Words;
const [A, B, C] = [0, 1, 2].map(rowOf);
const emptyQueue = (): WorkQueue => new WorkQueue(new Int32Array(rowOf(ROWS)));

function drain(queue: WorkQueue): number[] {
  const served: number[] = [];
  while (queue.nextRank !== Rank.None) served.push(queue.take(queue.nextRank));
  return served;
}

test('rows are served once each, by their highest rank and then in order of arrival', () => {
  const rank = fc.oneof(fc.integer({ min: 1, max: Rank.Top }), fc.constantFrom(31, 32, 64, 96));
  const calls = fc.array(fc.tuple(fc.nat(ROWS - 1).map(rowOf), fc.option(rank)), {
    size: 'medium',
  });
  const property = fc.property(calls, (all) => {
    const queue = emptyQueue();
    const ranks = new Map<number, number>();
    for (const [row, rank] of all) {
      if (rank === null) queue.remove(row);
      else queue.add(row, rank);
      if (rank !== null && rank <= (ranks.get(row) ?? 0)) continue;
      ranks.delete(row);
      if (rank !== null) ranks.set(row, rank);
    }
    expect(drain(queue)).toEqual([...ranks].sort((a, b) => b[1] - a[1]).map(([row]) => row));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a row that is put first passes those of its rank, and no higher one', () => {
  const queue = emptyQueue();
  queue.add(A, 50);
  queue.add(B, 51);
  queue.addFirst(C, 50);
  expect(drain(queue)).toEqual([B, C, A]);
});

test('chores are kept apart from the work for tasks', () => {
  const queue = emptyQueue();
  queue.add(A, Rank.Chores);
  expect([queue.nextRank, queue.hasChores]).toEqual([Rank.None, true]);
  queue.add(A, 1);
  expect([queue.nextRank, queue.hasChores]).toEqual([1, false]);
});

test('shed ranks wait, and lose nothing', () => {
  const queue = emptyQueue();
  queue.shed = 50;
  queue.add(A, 50);
  queue.add(B, 51);
  expect(drain(queue)).toEqual([B]);
  queue.shed = 0;
  expect(drain(queue)).toEqual([A]);
});

test('a shed row moves to the chores, so that a boost can still end', () => {
  const queue = emptyQueue();
  queue.shed = 50;
  queue.add(A, 50);
  queue.add(A, Rank.Chores);
  queue.add(A, 40);
  expect(queue.take(Rank.Chores)).toBe(A);
});

test('it knows whether the first chore is a release', () => {
  const queue = emptyQueue();
  queue.add(A, Rank.Chores);
  queue.add(B, Rank.Chores);
  queue.addChange(C, Rank.Chores);
  const seen = [C, A, B].map(() => [queue.hasReleases, queue.take(Rank.Chores)]);
  expect(seen).toEqual([
    [true, C],
    [false, A],
    [false, B],
  ]);
  expect(queue.hasReleases).toBe(false);
});

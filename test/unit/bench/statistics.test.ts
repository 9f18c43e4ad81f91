import { expect, test } from 'vitest';
import { reactionTimesUs } from '../../../bench/experiments/reaction-trace';
import type { Point } from '../../../bench/result';
import { afterFirstResponse, summarise, thin } from '../../../bench/statistics';

test('percentiles cover all repeats, and each repeat keeps its own', () => {
  const repeat = (from: number) => ({
    figures: { released: 100, finished: 99 },
    responses: { periodUs: 1000, valuesUs: Array.from({ length: 100 }, (_, job) => from + job) },
  });
  const { figures, repeats } = summarise([repeat(1), repeat(101)]);
  expect(figures).toMatchObject({
    released: 200,
    finished: 198,
    p50Us: 100,
    p99Us: 198,
    maxUs: 200,
  });
  expect(repeats.map(({ p99Us }) => p99Us)).toEqual([99, 199]);
});

test('only the releases that fell in the first wait are excused with it', () => {
  expect(afterFirstResponse([2500, 1500, 500, 10, 9000], 1000)).toEqual([10, 9000]);
});

test('thinning a plot keeps a single stall', () => {
  const points = Array.from({ length: 5000 }, (_, x): Point => [x, x === 1234 ? 90_000 : 50]);
  expect(thin(points, 100)).toHaveLength(100);
  expect(thin(points, 100)).toContainEqual([1234, 90_000]);
});

test('a reaction ends with the raise of the worker that ran the item, or else with its start', () => {
  const line = (pid: number, seconds: string, event: string): string =>
    `  name-${pid}  [000] d..2.  ${seconds}: ${event}\n`;
  const queue = 'workqueue_queue_work: work struct=ab function=flush_to_ldisc';
  const start = 'workqueue_execute_start: work struct ab: function flush_to_ldisc';
  const trace = [
    line(100, '1.000000', queue),
    line(50, '1.000020', 'sys_sched_setscheduler(pid: 9, policy: 1, param: 0)'),
    line(50, '1.000030', 'sys_sched_setscheduler(pid: a, policy: 40000001, param: 0)'),
    line(10, '1.000050', start),
    line(100, '2.000000', queue),
    line(10, '2.090000', start),
  ].join('');
  expect(reactionTimesUs(trace, 100)).toEqual({ timesUs: [30, 90_000], unraised: 1 });
});

test('histograms give percentiles over all repeats, and the worst response stays exact', () => {
  const { figures } = summarise([
    { figures: { maxUs: 30.04 }, histogram: [[30, 98]] },
    {
      figures: { maxUs: 1234.5 },
      histogram: [
        [40, 1],
        [1230, 1],
      ],
    },
  ]);
  expect(figures).toEqual({ p50Us: 30, p99Us: 40, maxUs: 1234.5 });
});

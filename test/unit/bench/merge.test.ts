import { expect, test } from 'vitest';
import { divideRun } from '../../../bench/host/parts';
import { mergeBySetUp, mergeResults } from '../../../bench/merge';
import type { Result, Row, Variant } from '../../../bench/result';

function loopRow(variant: Variant, maxUs: number): Row {
  return {
    scenario: 'loop-scrape',
    variant,
    figures: { p99Us: 30, maxUs },
    repeats: [],
    series: {},
  };
}

function resultOf(rows: Row[], changes: Partial<Result> = {}, kernel = '6.12'): Result {
  return {
    format: 'kprio-bench',
    version: 1,
    startedAt: '2026-01-01T00:00:00.000Z',
    complete: true,
    machine: {
      ...{ kernel, arch: 'x64', cpus: 1, memoryMb: 320, preemptRt: true, node: 'v20' },
      ...{ emulated: true, note: '' },
    },
    feed: 'ebpf',
    scenarios: [{ name: 'loop-scrape', workload: 'the loop' }],
    rows,
    omissions: [],
    verdicts: [],
    ...changes,
  };
}

const first = resultOf([loopRow('stock', 35), loopRow('adaptive', 6000)]);
const again = resultOf([loopRow('adaptive', 80)]);

test('a later row replaces an earlier one, and is judged against the rows that stay', () => {
  const merged = mergeResults(first, again);
  expect(merged.scenarios).toHaveLength(1);
  expect(merged.verdicts).toMatchObject([{ measured: 80, limit: 95, met: true }]);
  expect(merged.rows.map(({ figures }) => figures.maxUs)).toEqual([35, 80]);
});

test('a merged result names each commit that gave rows to it, once', () => {
  const at = (...commits: (string | undefined)[]): string | undefined =>
    commits.map((commit) => resultOf([], { commit })).reduce(mergeResults).commit;
  expect(at('a', 'a')).toBe('a');
  expect(at('a', 'b', 'a')).toBe('a, b');
  expect(at(undefined, 'b')).toBe('unknown, b');
});

test('a later failure removes a row, and a later row removes a failure', () => {
  const failure = {
    scenario: 'loop-scrape',
    variant: 'adaptive',
    failed: true,
    reason: '',
  } as const;
  const failed = mergeResults(first, resultOf([], { omissions: [failure] }));
  expect(failed).toMatchObject({
    rows: [{ variant: 'stock' }],
    omissions: [failure],
    verdicts: [],
  });
  expect(mergeResults(failed, again).omissions).toEqual([]);
});

test('results of other kernels and feeds stay apart', () => {
  const others = [resultOf([], { feed: 'tracefs' }), resultOf([], {}, '6.1')];
  expect(mergeBySetUp([first, ...others, again])).toEqual([mergeResults(first, again), ...others]);
});

test('a run boots only the guests that it needs', () => {
  expect(
    divideRun(['--feed', 'ebpf', '--scenarios', 'fsync,loop-alone,poll-can,zram']),
  ).toMatchObject([
    { kind: 'waiting', scenarios: ['fsync'], needs: ['disk'] },
    { kind: 'skipping', scenarios: ['loop-alone', 'poll-can'], needs: ['can'] },
    { kind: 'swapping', scenarios: ['zram'], needs: ['zram'] },
  ]);
  expect(divideRun(['--scenarios=fsync,loop-io', '--variants', 'static'])).toMatchObject([
    { kind: 'waiting', scenarios: ['fsync'] },
  ]);
  expect(divideRun(['--scenarios=fsync,pty-99'], 2)).toMatchObject([
    { kind: 'waiting', icount: false, scenarios: ['pty-99', 'fsync'] },
  ]);
});

test('the poller needs two CPUs, whose guest counts instructions only if nothing else runs there', () => {
  const flags = ['--scenarios', 'pty,relief-rcu'];
  expect(divideRun(flags, 1)).toMatchObject([{ scenarios: ['pty'], icount: true }]);
  expect(divideRun(flags, 2)).toMatchObject([{ scenarios: ['pty', 'relief-rcu'], icount: false }]);
  expect(divideRun(['--scenarios', 'relief-*'], 2)).toMatchObject([{ icount: true }]);
});

test('the long loop runs only when it is named', () => {
  const chosen = (...flags: string[]): string[] =>
    divideRun(flags).flatMap((part) => part.scenarios);
  expect(chosen()).not.toContain('loop-long');
  expect(chosen('--scenarios', 'loop-*')).not.toContain('loop-long');
  expect(chosen('--scenarios', 'loop-long')).toEqual(['loop-long']);
});

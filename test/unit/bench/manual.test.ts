/** `npm run bench:docs` and `kprio bench --render`. */
import { spawnSync, type SpawnSyncReturns } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { updateManual } from '../../../bench/report/manual';
import type { Figures, Result, Row, Variant } from '../../../bench/result';
import { judge } from '../../../bench/targets';

function row(scenario: string, variant: Variant, figures: Figures): Row {
  return { scenario, variant, figures, repeats: [figures], series: {} };
}

function timed(scenario: string, variant: Variant, p99Us: number, finished = 1000): Row {
  const figures = { released: 1000, finished, missed: 0, p50Us: 1, p99Us, maxUs: 2 * p99Us };
  return { ...row(scenario, variant, figures), series: { responses: [[0, p99Us]] } };
}

function resultOf(rows: Row[], feed = 'ebpf', cpus = 1): Result {
  return {
    format: 'kprio-bench',
    version: 1,
    startedAt: '2026-01-01T00:00:00.000Z',
    commit: 'abc1234',
    complete: true,
    machine: {
      ...{ kernel: '6.12.9-rt', arch: 'x64', cpus, memoryMb: 320, preemptRt: true, node: 'v20' },
      ...{ emulated: true, note: '' },
    },
    feed,
    scenarios: [...new Set(rows.map((row) => row.scenario))].map((name) => ({
      name,
      workload: '',
    })),
    rows,
    omissions: [],
    verdicts: judge(rows, feed),
  };
}

const FULL = resultOf([
  timed('pty', 'stock', 900_000, 120),
  timed('pty', 'static', 40),
  timed('pty', 'adaptive', 70),
  timed('spin-frame', 'stock', 500, 0),
  timed('spin-frame', 'adaptive', 300, 999),
  row('memory', 'adaptive', { pssMb: 42.4 }),
  timed('reaction', 'adaptive', 30),
  timed('reaction', 'c-reactor', 23),
]);

const TWO_CPUS: Result = {
  ...resultOf(
    [
      row('relief-io', 'relief', { waitUs: 110_000, pollerLossPercent: 0.5, preemptions: 5 }),
      row('relief-timer', 'relief', { waitUs: 983_000, pollerLossPercent: 0.1, preemptions: 5 }),
    ],
    'tracefs',
    2,
  ),
  commit: 'def5678',
  omissions: [{ scenario: 'relief-nic', variant: 'relief', failed: true, reason: 'no answer' }],
};

const BEFORE = '# kprio\n\n| page |\n|--|\n| Audit |\n\n';
const AFTER = '\nThe rest  stays.\n';
const README = `${BEFORE}| a real-time task that | p99 |\n| - | - |\n| is old | 1 |\n${AFTER}`;

function checkout(readme = README): { root: string; read: (path: string) => string } {
  const root = fs.mkdtempSync(join(tmpdir(), 'kprio-'));
  onTestFinished(() => fs.rmSync(root, { recursive: true }));
  fs.writeFileSync(join(root, 'README.md'), readme);
  fs.mkdirSync(join(root, 'docs/results'), { recursive: true });
  fs.writeFileSync(join(root, 'docs/results/old.json'), '');
  return { root, read: (path) => fs.readFileSync(join(root, path), 'utf8') };
}

const bench = (...args: string[]): SpawnSyncReturns<string> =>
  spawnSync('bin/kprio', ['bench', ...args], { encoding: 'utf8' });

test('the page has the method, the comparison, the overhead and every miss, but no met target', async () => {
  const { root, read } = checkout();
  await updateManual([FULL, TWO_CPUS], root);
  const page = read('docs/figures.md').replace(/\s+/g, ' ');
  for (const text of [
    'Measured at commit abc1234 on Linux 6.12.9-rt (PREEMPT_RT), x64, 1 CPU',
    'not a board',
    '| pty | 900 ms / 1.8 s (12%) | 40 µs / 80 µs | 70 µs / 140 µs |',
    '| spin-frame | 500 µs / 1 ms (0%) | | 300 µs / 600 µs (99%) |',
    'takes 42.4 MB',
    'raises a kworker 30 µs after a work item is queued (p99). A minimal C program takes 23 µs.',
    'is 110 ms to 983 ms, by scenario. The poller loses at most 0.5%',
    '`6.12-ebpf` meets 4 of 5 targets.',
    '| pty | p99 ≤ 1.5 × static | 70 µs | 60 µs |',
    '`6.12-tracefs-2cpus` meets 3 of 4 targets at commit def5678. Failed to run: relief-nic.',
    'Missed: relief-timer as relief (worst wait ≤ 300 ms: 983 ms).',
    'kprio bench --render docs/results/6.12-ebpf.json',
  ])
    expect(page).toContain(text);
  expect(page).not.toMatch(/max ≤ 5 ms|At rest/);
});

test("only the README's table changes, and the stored results are those of the page", async () => {
  const { root, read } = checkout();
  await updateManual([FULL, TWO_CPUS], root);
  expect(read('README.md')).toBe(`${BEFORE}\
| a real-time task that              | stock p99 | stock worst | kprio p99 | kprio worst |
| ---------------------------------- | --------- | ----------- | --------- | ----------- |
| echoes through a pty, beside a hog | 900 ms    | 1.8 s       | 70 µs     | 140 µs      |
${AFTER}`);
  expect(read('docs/pty.svg').match(/<polyline/g)).toHaveLength(3);
  const stored = fs.readdirSync(join(root, 'docs/results'));
  expect(stored).toEqual(['6.12-ebpf.json', '6.12-tracefs-2cpus.json']);
  expect(read('docs/results/6.12-ebpf.json')).toBe(`${JSON.stringify(FULL)}\n`);
});

test("the project's own README has the table to replace", async () => {
  const { root, read } = checkout(fs.readFileSync('README.md', 'utf8'));
  await updateManual([FULL], root);
  expect(read('README.md')).toMatch(/900 ms +\| 1\.8 s/);
});

test.each([
  ['README.md has no table', '# kprio\n', [FULL]],
  ['no pty rows', README, [TWO_CPUS]],
  ['would share docs/results/6.12-ebpf.json', README, [FULL, FULL]],
])('nothing is written if it must say "%s"', async (message, readme, results) => {
  const { root, read } = checkout(readme);
  await expect(updateManual(results, root)).rejects.toThrow(message);
  expect(read('README.md')).toBe(readme);
  expect(fs.readdirSync(join(root, 'docs'), { recursive: true })).toHaveLength(2);
});

test('--render prints a stored result and writes its page, and plans no run', async () => {
  const { root, read } = checkout();
  await updateManual([FULL], root);
  const file = join(root, 'docs/results/6.12-ebpf.json');
  const out = join(root, 'out');
  const { status, stdout, stderr } = bench('--dry-run', '--render', file, '--out', out);
  expect([status, stderr]).toEqual([0, `Wrote report.html in ${out}\n`]);
  expect(stdout).toMatch(/^pty +900 +0\.04 +0\.07$/m);
  expect(stdout).toMatch(/p99 ≤ 1.5 × static +70 µs +60 µs +MISSED/);
  expect(fs.readdirSync(out)).toEqual(['report.html']);
  expect(read('out/report.html')).toContain('<h2 id="spin-frame">');
  expect(JSON.parse(bench('--dry-run', '--render', file, '--json').stdout)).toEqual(FULL);
  expect(bench('--dry-run', '--render', file, '--out', file).stderr).toContain('another directory');
});

test.each([
  ['{', 'cannot read'],
  ['{"format":"kprio-bench","version":2}', 'is not a version 1 result'],
  ['{"format":"kprio-bench","version":1}', 'is a damaged result'],
])('--render refuses %s in one line', (text, message) => {
  const file = join(checkout().root, 'bad.json');
  fs.writeFileSync(file, text);
  const { status, stdout, stderr } = bench('--dry-run', '--render', file);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringContaining(message)]);
});

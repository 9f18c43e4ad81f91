import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { makePlan } from '../../../bench/plan';
import { readResult, writeReports } from '../../../bench/report/files';
import { textReport } from '../../../bench/report/text';
import type { Result, Row, Variant } from '../../../bench/result';
import { summarise } from '../../../bench/statistics';
import { judge } from '../../../bench/targets';

function ptyRow(variant: Variant, us: number): Row {
  const figures = { released: 2, finished: 2, missed: 0 };
  const responses = { periodUs: 2000, valuesUs: [us, us] };
  return { scenario: 'pty', variant, ...summarise([{ figures, responses }]) };
}

const rows = [ptyRow('static', 40), ptyRow('adaptive', 70)];
const result: Result = {
  format: 'kprio-bench',
  version: 1,
  startedAt: '2026-01-01T00:00:00.000Z',
  complete: true,
  machine: {
    ...{ kernel: '6.12', arch: 'x64', cpus: 1, memoryMb: 320, preemptRt: true, node: 'v20' },
    emulated: true,
    note: '<script>\x1b[2J',
  },
  feed: 'ebpf',
  scenarios: [{ name: 'pty', workload: 'echo' }],
  rows,
  omissions: [],
  verdicts: judge(rows, 'ebpf'),
};

function temporaryDir(): string {
  const dir = mkdtempSync(join(tmpdir(), 'kprio-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

test('a target is judged against the same run, and only if its rows were measured', () => {
  expect(result.verdicts).toMatchObject([
    { figure: 'p99Us', measured: 70, limit: 60, met: false },
    { figure: 'maxUs', measured: 70, limit: 5000, met: true },
  ]);
});

test('relief is judged by its worst repeat, and has a table of its own', () => {
  const repeats = [40_000, 700_000, 50_000].map((waitUs) => ({
    figures: { waitUs, hangs: 0, pollerLossPercent: 1, preemptions: 2, interruptionUs: 90 },
  }));
  const rows: Row[] = [{ scenario: 'relief-rcu', variant: 'relief', ...summarise(repeats) }];
  expect(judge(rows, 'tracefs')).toMatchObject([
    { figure: 'waitUs', measured: 700_000, limit: 600_000, met: false },
    { figure: 'pollerLossPercent', measured: 1, limit: 2, met: true },
  ]);
  const report = textReport({ ...result, rows, scenarios: [{ name: 'relief-rcu', workload: '' }] });
  expect(report).toMatch(/relief-rcu +relief +700 ms +0 of 3 +1% +6 +90 µs/);
  expect(report).not.toContain('Overhead');
});

test('a result opens again, beside a page that needs nothing else and keeps text as text', () => {
  const dir = temporaryDir();
  writeReports(result, dir);
  expect(readResult(dir)).toEqual(result);
  const page = readFileSync(join(dir, 'report.html'), 'utf8');
  expect(page).toContain('<svg');
  expect(page).not.toMatch(/<script|<link|src=/);
  expect(textReport(result)).not.toContain('\x1b');
});

test.each(['{', 'null', '{"format":"kprio-bench","version":2}'])(
  '%s is refused by name',
  (text) => {
    const dir = temporaryDir();
    writeFileSync(join(dir, 'result.json'), text);
    expect(() => readResult(dir)).toThrow(join(dir, 'result.json'));
  },
);

test('a plan says what the machine lacks, and refuses an unknown scenario', () => {
  const equipment = { disk: true, secondCpu: false, rtirq: false };
  const plan = makePlan({ dir: '/', scenarios: 'pty,uart' }, equipment);
  expect(plan.experiments.map(({ name }) => name)).toEqual(['pty']);
  expect(plan.omissions.map(({ reason }) => reason).join()).toMatch(/--uart.*rtirq-init/);
  expect(() => makePlan({ dir: '/', scenarios: 'ptty' }, equipment)).toThrow(/choose from pty/);
});

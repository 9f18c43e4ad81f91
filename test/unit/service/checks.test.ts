/** The service's checks, each called by hand in place of the timer. */
import { expect, test, vi } from 'vitest';
import { ErrorKind, Most } from '../../../src/core/tables/engine-terms';
import { Limit } from '../../../src/core/tables/feed-terms';
import { valueOfSwitch } from '../../../src/kernel/trace-switches';
import { FullTables } from '../../../src/service/checks/full-tables';
import { Refusals } from '../../../src/service/checks/refusals';
import type { Log } from '../../../src/service/log';
import { Problems } from '../../../src/service/open-problems';
import { Simulation } from '../engine/simulation';

const FIRST_OF_MANY = 2000;
const many = (count: number): number[] =>
  Array.from({ length: count }, (_, index) => FIRST_OF_MANY + index);

function watched() {
  const machine = new Simulation({ policy: 'max' });
  const { tables } = machine.view();
  const problems = new Problems({ warn: vi.fn(), info: vi.fn() } as unknown as Log);
  const scanAll = vi.fn(() => tables.live.header.scansDone + 1);
  const full = new FullTables(tables, { scanAll }, problems);
  const summaries = (): string[] => problems.all.map(({ summary }) => summary);
  return { machine, tables, problems, scanAll, full, summaries };
}

function addThreads(machine: Simulation, pids: number[]): void {
  for (const pid of pids) {
    machine.kernel.names.set(pid, `helper/${pid}`);
    machine.settings.set(pid, 0);
  }
  machine.scan();
}

function addReaders(machine: Simulation, tids: number[]): void {
  for (const tid of tids) {
    machine.setPriority(tid, 1);
    for (const disk of [0, 1]) machine.submit(tid, disk, tid);
    machine.queueWork(tid, 0, tid);
    // Before the ring of events overflows.
    machine.work();
  }
}

test.each<[string, (machine: Simulation) => void]>([
  ['tasks and threads', (m) => many(Limit.Slots + 1).forEach((tid) => m.setPriority(tid, 1))],
  ['kernel threads, with the state file', (m) => addThreads(m, many(Most.Threads + 1))],
  ['dependencies', (m) => addReaders(m, many(Limit.Slots / 2))],
  ['places in R', (m) => addReaders(m, many(Limit.Slots / 2))],
])('a full table of %s is named', (name, fill) => {
  const { machine, full, summaries } = watched();
  full.check();
  expect(summaries()).toEqual([]);
  fill(machine);
  machine.pass(0);
  full.check();
  expect(summaries()).toEqual([expect.stringContaining(`of ${name} (`)]);
});

test('a table is full until a whole scan has been taken in with no refusal', () => {
  const { tables, scanAll, full, summaries } = watched();
  const { feed, live } = tables;
  feed.control.fullInodes++;
  for (let checks = 0; checks < 3; checks++) full.check();
  expect([summaries().length, scanAll.mock.calls.length]).toEqual([1, 1]);

  feed.control.fullInodes++;
  live.header.scansDone++;
  for (let checks = 0; checks < 3; checks++) full.check();
  expect([summaries().length, scanAll.mock.calls.length]).toEqual([1, 2]);

  live.header.scansDone++;
  full.check();
  expect(summaries()).toEqual([]);
});

test('one refusal is no problem, and one pause does not end it', () => {
  const { tables, problems } = watched();
  const refusals = new Refusals(tables, problems);
  const standing = [1, 0, 1, 1, 0, 1, 0, 0].map((refused) => {
    tables.live.errorTotals[ErrorKind.Scheduler] += BigInt(refused);
    refusals.check();
    return problems.all.length;
  });
  expect(standing).toEqual([0, 0, 0, 1, 1, 1, 1, 0]);
});

test.each([
  ['trace_clock', 'local global [mono] boot\n', 'mono'],
  ['filter', 'none\n', ''],
  ['trigger', '# Available triggers:\n# traceon traceoff\n', ''],
  [
    'trigger',
    'traceoff:count=3 if pid == 1\nenable_event:a:b:unlimited\n',
    'traceoff\nenable_event:a:b',
  ],
])('%s, which shows %j, is written as %j', (name, shown, value) => {
  expect(valueOfSwitch(`/instances/kprio/${name}`, shown)).toBe(value);
});

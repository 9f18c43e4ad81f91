/** What does not fit is refused and counted. What is there goes on working, and room comes back. */
import { expect, test } from 'vitest';
import { Timing } from '../../../src/policy/timing';
import { ErrorKind, Most, Total } from '../../../src/tables/engine-layout';
import { Control, Limit } from '../../../src/tables/feed-layout';
import { NO_ROWS, rowsInUse } from './rows-in-use';
import { boost, fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [READER, LATECOMER, FIRST_OF_MANY] = [1000, 1001, 2000];
const many = (count: number): number[] =>
  Array.from({ length: count }, (_, index) => FIRST_OF_MANY + index);
const errors = ({ memory }: Simulation, kind: ErrorKind): number =>
  new Float64Array(memory, 0, Total.Count)[Total.Errors + kind];

function withReader(): Simulation {
  const machine = new Simulation({ policy: 'max' });
  machine.setPriority(READER, 90);
  machine.submit(READER, 0, 1);
  machine.pass(0);
  return machine;
}

function addThreads(machine: Simulation, pids: number[]): void {
  for (const pid of pids) {
    machine.kernel.names.set(pid, `helper/${pid}`);
    machine.settings.set(pid, 0);
  }
  machine.scan();
  machine.pass(0);
}

/** The reader has kept its boost, and once `tasks` have gone, everything is as on a fresh machine. */
function expectNoHarm(machine: Simulation, tasks: number[]): void {
  expect(machine.priorityOf(PID.irqs[0])).toBe(90);
  for (const tid of tasks) machine.exit(tid);
  machine.settle();
  machine.setPriority(LATECOMER, 80);
  machine.submit(LATECOMER, 1, 1);
  machine.pass(0);
  expect(PID.irqs.map((pid) => machine.priorityOf(pid))).toEqual([90, 80]);

  for (const tid of [READER, LATECOMER]) machine.exit(tid);
  machine.settle();
  expect(rowsInUse(machine)).toEqual(NO_ROWS);
  const realTime = [...machine.settings].filter(([, setting]) => setting !== 0);
  expect(realTime).toEqual([
    ...PID.irqs.map((pid) => [pid, fifo(IRQ_DEFAULT)]),
    [PID.irqWork, boost(fifo(99))],
    [PID.migration, fifo(99)],
  ]);
}

test('more tasks than there are rows', () => {
  const machine = withReader();
  const tids = many(Limit.Slots + 500);
  for (const tid of tids) machine.setPriority(tid, 1);
  machine.pass(Timing.TickUs);
  expect(machine.tables.words[Control.Lost]).toBeGreaterThan(0);
  expectNoHarm(machine, tids);
});

test('more kernel threads than there are rows', () => {
  const machine = withReader();
  const pids = many(Most.Threads + 10);
  addThreads(machine, pids);
  expect(machine.view().threads).toHaveLength(Most.Threads);
  expect(errors(machine, ErrorKind.StateFile)).toBeGreaterThan(0);
  machine.wake(pids[pids.length - 1], READER);
  machine.pass(0);
  expect(machine.priorityOf(pids[pids.length - 1])).toBe(0);
  expectNoHarm(machine, []);
});

test('more dependencies and places in R than there are rows', () => {
  const machine = withReader();
  const tids = many(Limit.Slots / 2);
  for (const tid of tids) {
    machine.setPriority(tid, 1);
    for (const disk of [0, 1]) machine.submit(tid, disk, tid);
    machine.queueWork(tid, 0, tid);
  }
  machine.pass(0);
  expect(machine.tables.words[Control.Lost]).toBeGreaterThan(0);
  expect(rowsInUse(machine).members).toBe(Most.Members);
  expect(errors(machine, ErrorKind.Feed)).toBeGreaterThan(0);
  expectNoHarm(machine, tids);
});

test('more sets than there are rows, and more for one task than it may be in', () => {
  const machine = withReader();
  const pids = many(Most.Sets + 300);
  const tids = [900, 901, 902, 903, 904];
  addThreads(machine, pids);
  for (const tid of tids) machine.setPriority(tid, 10);
  const boosted = (): number => pids.filter((pid) => machine.priorityOf(pid) > 0).length;
  for (const pid of pids.slice(0, 300)) machine.wake(pid, tids[0]);
  machine.pass(0);
  expect(boosted()).toBe(Most.MembersOfTask);
  for (const pid of pids.slice(300)) machine.wake(pid, tids[1 + (pid % 4)]);
  machine.pass(0);
  expect(machine.engine.parts.sets.ofPool(100)).toBe(0);
  expect(errors(machine, ErrorKind.Feed)).toBe(pids.length - boosted());
  expectNoHarm(machine, tids);
});

test('a task that was refused a place in R, and goes on reading, has one once there is room', () => {
  const machine = new Simulation({ policy: 'max' });
  // Each takes two places: with the IRQ thread and with ksoftirqd.
  const tids = many(Most.Members / 2 + 100);
  for (const tid of tids) {
    machine.setPriority(tid, 1);
    machine.submit(tid, 0, tid);
  }
  machine.pass(0);
  expect(rowsInUse(machine).members).toBe(Most.Members);
  machine.setPriority(READER, 90);
  machine.submit(READER, 1, 0);
  machine.pass(0);
  for (const tid of tids) machine.exit(tid);
  for (let request = 0; request < 200; request++) {
    machine.complete(1, request);
    machine.submit(READER, 1, request + 1);
    machine.pass(10_000);
  }
  expect(machine.priorityOf(PID.irqs[1])).toBe(90);
});

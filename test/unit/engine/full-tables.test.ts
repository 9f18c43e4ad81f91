/** What does not fit is refused and counted. What is there goes on working, and room comes back. */
import { describe, expect, test } from 'vitest';
import { TICK_US } from '../../../src/core/policy/times';
import { ErrorKind, Most } from '../../../src/core/tables/engine-terms';
import { Limit } from '../../../src/core/tables/feed-terms';
import { NO_ROWS, rowsInUse } from './rows-in-use';
import { boost, DISKS, fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [READER, LATECOMER, FIRST_OF_MANY] = [1000, 1001, 2000];
const many = (count: number): number[] =>
  Array.from({ length: count }, (_, index) => FIRST_OF_MANY + index);
const errors = ({ core }: Simulation, kind: ErrorKind): number =>
  Number(core.engineTables.errorTotals[kind]);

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
  for (const tid of tids) {
    machine.setPriority(tid, 1);
    machine.readEvents();
  }
  machine.pass(TICK_US);
  expect(machine.control.fullEntries).toBeGreaterThan(0);
  expect(machine.control.lost).toBeGreaterThan(0);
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
    machine.readEvents();
  }
  machine.pass(0);
  expect(machine.control.lost).toBeGreaterThan(0);
  expect(rowsInUse(machine).members).toBe(Most.Members);
  expect(errors(machine, ErrorKind.Feed)).toBeGreaterThan(0);
  expectNoHarm(machine, tids);
});

test('there is a set for every thread, but one task may be in only so many', () => {
  const machine = withReader();
  const pids = many(Most.Threads - machine.view().threads.length);
  const tids = Array.from({ length: 20 }, (_, index) => 900 + index);
  addThreads(machine, pids);
  for (const tid of tids) machine.setPriority(tid, 10);
  const boosted = (): number => pids.filter((pid) => machine.priorityOf(pid) > 0).length;
  for (const pid of pids.slice(0, 300)) machine.wake(pid, tids[0]);
  machine.pass(0);
  expect(boosted()).toBe(Most.MembersOfTask);
  for (const pid of pids.slice(300)) {
    machine.wake(pid, tids[1 + (pid % 19)]);
    machine.readEvents();
  }
  machine.pass(0);
  // A few dependencies find all their ways taken, and never reach the engine.
  const { fullDependencies } = machine.control;
  expect(fullDependencies).toBeLessThan(pids.length / 100);
  expect(errors(machine, ErrorKind.Feed)).toBe(300 - Most.MembersOfTask);
  expect(errors(machine, ErrorKind.Feed)).toBe(pids.length - boosted() - fullDependencies);
  expectNoHarm(machine, tids);
});

test('a task that was refused a place in R, and goes on reading, has one once there is room', () => {
  const machine = new Simulation({ policy: 'max' });
  // Each takes two places: with the IRQ thread and with ksoftirqd.
  const tids = many(Most.Members / 2 + 100);
  for (const tid of tids) {
    machine.setPriority(tid, 1);
    machine.submit(tid, 0, tid);
    machine.readEvents();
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

describe('a newcomer that finds no room', () => {
  const [LOWEST, USUAL, HIGHER] = [10, 20, 80];

  describe("among the feed's entries", () => {
    /** They fill the ways that the latecomer has, and the one in the middle is the lowest. */
    function withFullWays(): { machine: Simulation; tids: number[]; lowest: number } {
      const machine = new Simulation({ policy: 'max' });
      const { firstSlot } = machine.exports;
      const tids = many(20_000).filter((tid) => firstSlot(tid) === firstSlot(LATECOMER));
      tids.length = Limit.Ways;
      const lowest = tids[Limit.Ways / 2];
      for (const tid of tids) machine.setPriority(tid, tid === lowest ? LOWEST : USUAL);
      machine.wake(PID.journal, lowest);
      machine.pass(0);
      expect(machine.priorityOf(PID.journal)).toBe(LOWEST);
      return { machine, tids, lowest };
    }
    const counted = (machine: Simulation): Set<number> =>
      new Set(machine.view().tasks.map(({ tid }) => tid));

    test("takes the lowest task's place", () => {
      const { machine, tids, lowest } = withFullWays();
      arrive(machine, HIGHER);
      expect(machine.priorityOf(PID.workers[1])).toBe(HIGHER);
      expect(counted(machine)).toEqual(
        new Set(tids.map((tid) => (tid === lowest ? LATECOMER : tid))),
      );
      expect([machine.priorityOf(PID.journal), machine.control.fullEntries]).toEqual([0, 1]);
    });

    test.each([LOWEST - 1, LOWEST])('displaces nobody at %i', (priority) => {
      const { machine, tids } = withFullWays();
      arrive(machine, priority);
      expect(counted(machine)).toEqual(new Set(tids));
      expect([PID.workers[1], PID.journal].map((pid) => machine.priorityOf(pid))).toEqual([
        0,
        LOWEST,
      ]);
      expect(machine.control.fullEntries).toBeGreaterThan(0);
    });
  });

  describe("among the feed's dependencies", () => {
    /** Every slot is taken, by tasks that are usual and low by turns. Their disks have no threads. */
    function withFullSlots(): Simulation {
      const machine = new Simulation({ policy: 'max' });
      const tids = many(64);
      for (const tid of tids) machine.setPriority(tid, tid % 2 ? LOWEST : USUAL);
      for (let disk = DISKS.length; sources(machine).includes(0); disk += 100) {
        for (const tid of tids)
          for (let next = 0; next < 100; next++) machine.submit(tid, disk + next, tid);
        machine.readEvents();
      }
      return machine;
    }
    const sources = ({ tables }: Simulation): number[] =>
      tables.dependencyEntries.first().map(({ source }) => source);

    test("takes the lowest task's place", () => {
      const machine = withFullSlots();
      const entries = machine.tables.dependencyEntries.first();
      const before = entries.map(({ priority }) => priority);
      arrive(machine, HIGHER);
      expect(machine.priorityOf(PID.workers[1])).toBe(HIGHER);
      const slot = sources(machine).indexOf(LATECOMER);
      const first = slot - (slot % Limit.Ways);
      expect(before[slot]).toBe(Math.min(...before.slice(first, first + Limit.Ways)));
      expect(entries.filter(({ priority }, at) => priority !== before[at])).toHaveLength(1);
    });

    test.each([LOWEST - 1, LOWEST])('displaces nobody at %i', (priority) => {
      const machine = withFullSlots();
      const [before, refusals] = [sources(machine), machine.control.fullDependencies];
      arrive(machine, priority);
      expect(sources(machine)).toEqual(before);
      expect(machine.priorityOf(PID.workers[1])).toBe(0);
      expect(machine.control.fullDependencies).toBeGreaterThan(refusals);
    });
  });

  describe('in R', () => {
    /** Each task takes two places, with the IRQ thread and with ksoftirqd. One in sixteen is low. */
    function withFullMembers(): Simulation {
      const machine = new Simulation({ policy: 'max' });
      for (const tid of many(Most.Members / 2 + 100)) {
        machine.setPriority(tid, tid % 16 ? USUAL : LOWEST);
        machine.submit(tid, 0, tid);
        machine.pass(0);
        if (machine.core.engineTables.header.membersEnd === Most.Members && isFull(machine)) break;
      }
      expect(isFull(machine)).toBe(true);
      return machine;
    }
    const isFull = (machine: Simulation): boolean => rowsInUse(machine).members === Most.Members;
    const membersAt = ({ core }: Simulation, priority: number): number =>
      core.engineTables.members.filter((member) => member.priority === priority).length;

    test("takes the lowest task's place", () => {
      const machine = withFullMembers();
      const [low, usual] = [LOWEST, USUAL].map((priority) => membersAt(machine, priority));
      arrive(machine, HIGHER);
      expect(machine.priorityOf(PID.workers[1])).toBe(HIGHER);
      expect(membersAt(machine, USUAL)).toBe(usual);
      expect(membersAt(machine, LOWEST)).toBeLessThan(low);
    });

    test.each([LOWEST - 1, LOWEST])('displaces nobody at %i', (priority) => {
      const machine = withFullMembers();
      const counts = (): number[] => [LOWEST, USUAL].map((one) => membersAt(machine, one));
      const before = counts();
      arrive(machine, priority);
      expect(counts()).toEqual(before);
      expect(machine.priorityOf(PID.workers[1])).toBe(0);
      expect(errors(machine, ErrorKind.Feed)).toBeGreaterThan(0);
    });
  });

  function arrive(machine: Simulation, priority: number): void {
    machine.setPriority(LATECOMER, priority);
    machine.queueWork(LATECOMER, 1, 1);
    machine.pass(0);
  }
});

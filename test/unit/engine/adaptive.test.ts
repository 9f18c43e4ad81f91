/** The adaptive policy's timing, which a guest can show only as an outcome. */
import { describe, expect, test } from 'vitest';
import { TRIAL_US } from '../../../src/core/policy/input/input-times';
import {
  ASSIST_IN_DOUBT_US,
  LIFT_US,
  STARVED_ANYWAY_US,
  STARVED_US,
} from '../../../src/core/policy/starvation/starvation-times';
import { TICK_US } from '../../../src/core/policy/times';
import { Foreign } from '../../../src/core/tables/feed-terms';
import { Notice } from '../../../src/core/tables/message-terms';
import { fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [TASK, HOG] = [1000, 1001];
const [WORKER] = PID.workers;

function machineWithHog(
  hogPriority: number,
  policy: 'adaptive' | 'weighted' = 'adaptive',
): Simulation {
  const machine = new Simulation({ policy });
  machine.setPriority(TASK, 60);
  machine.setPriority(HOG, hogPriority);
  machine.wake(HOG);
  machine.run(HOG);
  machine.settle();
  return machine;
}

function awaitWork(machine: Simulation): void {
  machine.queueWork(TASK, 0, 1);
  machine.wake(WORKER, TASK);
  machine.sleep(TASK, 'waiting');
  machine.run(HOG);
  machine.pass(0);
}

test.each([
  ['adaptive', 60],
  ['weighted', 48],
] as const)('beside a hog at 55, %s has the worker at %d from the start', (policy, priority) => {
  const machine = machineWithHog(55, policy);
  awaitWork(machine);
  expect(machine.priorityOf(WORKER)).toBe(priority);
});

test('a worker is lifted once it starves behind a hog that is new', () => {
  const machine = machineWithHog(55);
  machine.sleep(HOG, 'waiting');
  machine.settle();
  machine.wake(HOG);
  awaitWork(machine);
  expect(machine.priorityOf(WORKER)).toBe(48);
  machine.pass(1000);
  expect(machine.priorityOf(WORKER)).toBe(60);
});

test('a lift lasts as long as its hog keeps coming back', () => {
  const machine = machineWithHog(55);
  const priorities = Array.from({ length: 200 }, (_, job) => {
    if (job % 20 === 0 && job < 100) machine.wake(HOG);
    if (job % 20 === 15) machine.sleep(HOG, 'waiting');
    machine.queueWork(TASK, 0, 1);
    machine.pass(0);
    machine.startWork(0, 1);
    machine.endWork(0);
    machine.pass(5000);
    return machine.priorityOf(WORKER);
  });
  expect(new Set(priorities.slice(0, 100))).toEqual(new Set([60]));
  expect(priorities.at(-1)).toBe(48);
});

test.each([10, 60, 110, 160, 210, 260])('a lift ends 250 ms after a hog of %d ms', (hogMs) => {
  const machine = machineWithHog(55);
  for (let ms = 0; ms < hogMs + (LIFT_US + TICK_US) / 1000 + 5; ms += 5) {
    if (ms === hogMs) machine.sleep(HOG, 'waiting');
    machine.queueWork(TASK, 0, 1);
    machine.pass(0);
    machine.startWork(0, 1);
    machine.endWork(0);
    machine.pass(5000);
  }
  expect(machine.priorityOf(WORKER)).toBe(48);
});

test('a worker that gets the CPU is not lifted', () => {
  const machine = machineWithHog(30);
  awaitWork(machine);
  machine.run(WORKER);
  machine.startWork(0, 1);
  machine.pass(5000);
  expect(machine.priorityOf(WORKER)).toBe(48);
});

test('a task that is blocked for no known reason lifts a starved thread until it wakes', () => {
  const machine = machineWithHog(30);
  machine.wake(PID.journal);
  machine.wake(PID.migration);
  machine.sleep(TASK, 'blocked');
  machine.run(HOG);
  machine.pass(2000);
  expect(machine.priorityOf(PID.journal)).toBe(60);
  machine.wake(TASK);
  machine.settle();
  expect(machine.priorityOf(PID.journal)).toBe(0);
});

test('a starved thread gets a moment each second to show whom it wakes', () => {
  const machine = machineWithHog(55);
  machine.wake(WORKER);
  let raisedUs = 0;
  for (let us = 0; us < 1_500_000; us += 100) {
    machine.pass(100);
    if (machine.priorityOf(WORKER) === 56) raisedUs += 100;
  }
  expect(raisedUs).toBe(2 * TRIAL_US);
});

test('a flusher is boosted only while it would starve, and only past the hog', () => {
  const machine = machineWithHog(30);
  machine.dirty(TASK, 1);
  machine.settle();
  expect(machine.priorityOf(PID.flusher)).toBe(0);
  machine.queueFlush();
  machine.wake(PID.flusher);
  machine.pass(2 * TICK_US + 2 * TRIAL_US);
  expect(machine.priorityOf(PID.flusher)).toBe(31);
  machine.run(PID.flusher);
  machine.sleep(PID.flusher, 'waiting');
  machine.settle();
  expect(machine.priorityOf(PID.flusher)).toBe(0);
});

describe('while the feed is behind, a flusher', () => {
  const LAG_US = 150_000;
  const STEP_US = 1000;

  function machineWithWaitingFlusher(hasHog: boolean): Simulation {
    const machine = machineWithHog(30);
    if (!hasHog) machine.sleep(HOG, 'waiting');
    machine.dirty(TASK, 1);
    machine.settle();
    machine.queueFlush();
    machine.wake(PID.flusher);
    return machine;
  }

  /** A trial, which is over within a step, does not count. */
  function isBoosted(machine: Simulation, forUs: number, lagAt: (us: number) => number): boolean {
    for (let us = STEP_US, raisedSteps = 0; us <= forUs; us += STEP_US) {
      machine.kernel.clockUs += STEP_US;
      machine.work(lagAt(us));
      raisedSteps = machine.priorityOf(PID.flusher) > 0 ? raisedSteps + 1 : 0;
      if (raisedSteps > 1) return true;
    }
    return false;
  }

  test.each([true, false])(
    'is boosted only for the wait that has been read (hog: %s)',
    (hasHog) => {
      const machine = machineWithWaitingFlusher(hasHog);
      expect(isBoosted(machine, LAG_US, (us) => us)).toBe(false);
      expect(isBoosted(machine, 2 * STARVED_ANYWAY_US, () => LAG_US)).toBe(true);
    },
  );

  test('is not boosted for a task whose sleep may be among the unread records', () => {
    const machine = machineWithWaitingFlusher(false);
    expect(isBoosted(machine, 10 * STARVED_US, () => 1)).toBe(false);
    machine.wake(HOG);
    machine.run(HOG);
    expect(isBoosted(machine, 3 * TICK_US, (us) => us)).toBe(false);
  });

  test('is not boosted for a wait across lost records', () => {
    const machine = machineWithWaitingFlusher(false);
    machine.kernel.states.set(PID.flusher, 'R');
    const losingRecords = (): number => (machine.loseRecords(), STEP_US);
    expect(isBoosted(machine, 2 * STARVED_ANYWAY_US, losingRecords)).toBe(false);
    expect(isBoosted(machine, 2 * STARVED_ANYWAY_US, () => STEP_US)).toBe(true);
  });

  test('is not boosted if it went to sleep in a lost record', () => {
    const machine = machineWithWaitingFlusher(false);
    machine.kernel.clockUs += STEP_US;
    machine.kernel.states.set(PID.flusher, 'I');
    machine.control.lost++;
    expect(isBoosted(machine, 2 * STARVED_ANYWAY_US, () => STEP_US)).toBe(false);
  });
});

test('a worker that never stops is boosted for its share of the time', () => {
  const machine = machineWithHog(30);
  awaitWork(machine);
  machine.run(WORKER);
  machine.startWork(0, 1);
  let boostedMs = 0;
  for (let ms = 0; ms < 2000; ms++) {
    machine.pass(1000);
    if (machine.priorityOf(WORKER) > 0) boostedMs++;
  }
  expect(boostedMs / 2000).toBeCloseTo(0.7, 1);
  const lines = new Set(machine.kernel.notices.map(({ notice, pid }) => `${notice} ${pid}`));
  expect([...lines]).toEqual([`${Notice.BudgetSpent} ${WORKER}`]);
});

test.each([
  ['is lost', (machine: Simulation) => machine.loseRecords(), 0],
  ['has yet to be read', () => {}, 190_000],
])('a worker is not charged for its sleep when the record of that %s', (_, befall, lagUs) => {
  const machine = machineWithHog(30);
  awaitWork(machine);
  machine.run(WORKER);
  machine.startWork(0, 1);
  machine.kernel.clockUs += 190_000;
  befall(machine);
  machine.work(lagUs);
  expect(machine.kernel.notices.map(({ notice }) => notice)).not.toContain(Notice.BudgetSpent);
  expect(machine.priorityOf(WORKER)).toBeGreaterThan(0);
});

test('kthreadd and its child are raised while a pool waits for a new worker, and no longer', () => {
  const machine = machineWithHog(30);
  const child = 20;
  const both = (): number[] => [PID.kthreadd, child].map((pid) => machine.priorityOf(pid));
  awaitWork(machine);
  machine.run(WORKER);
  machine.sleep(WORKER, 'blocked');
  machine.pass(0);
  machine.spawn(child, 'kworker/0:2');
  machine.pass(0);
  expect(both()).toEqual([48, 48]);
  machine.settings.set(child, 0);
  machine.run(child);
  machine.sleep(child, 'blocked');
  machine.pass(0);
  const { header, managers, threads } = machine.core.engineTables;
  const places = [...managers.subarray(0, header.managers)];
  expect(places.map((place) => threads.at(place).pid)).toEqual([WORKER]);
  machine.run(WORKER);
  machine.startWork(0, 1);
  machine.endWork(0);
  machine.sleep(WORKER, 'waiting');
  machine.sleep(child, 'waiting');
  machine.settle();
  expect(both()).toEqual([0, 0]);
});

test('a rescuer is boosted for every other tick while it is awake, and steadily once it sleeps', () => {
  const machine = machineWithHog(30, 'weighted');
  const fourTicks = (): number[] =>
    Array.from({ length: 4 }, () => {
      machine.pass(TICK_US);
      return machine.priorityOf(PID.rescuer);
    });
  machine.dirty(TASK, 1);
  machine.pass(0);
  machine.wake(PID.rescuer);
  machine.run(PID.rescuer);
  expect(fourTicks()).toEqual([0, 48, 0, 48]);
  machine.sleep(PID.rescuer, 'waiting');
  expect(fourTicks()).toEqual([48, 48, 48, 48]);
});

test('a blocked task assists a thread whose waking was lost', () => {
  const machine = machineWithHog(30);
  machine.wakeUnrecorded(PID.journal);
  machine.run(TASK);
  machine.sleep(TASK, 'blocked');
  machine.run(HOG);
  machine.pass(TICK_US);
  expect(machine.priorityOf(PID.journal)).toBe(60);
});

test('a cycle of hand-offs ends by itself', () => {
  const machine = machineWithHog(30);
  const pair = [PID.journal, PID.kthreadd];
  machine.wake(pair[0], TASK);
  machine.pass(0);
  expect(machine.priorityOf(pair[0])).toBe(48);
  for (let turn = 0; turn < 100; turn++) {
    machine.run(pair[turn % 2]);
    machine.wake(pair[1 - (turn % 2)], pair[turn % 2]);
    machine.sleep(pair[turn % 2], 'waiting');
    machine.pass(2000);
  }
  expect(pair.map((pid) => machine.priorityOf(pid))).toEqual([0, 0]);
});

test('a setting from outside, made during a boost, is what a stop leaves', () => {
  const machine = machineWithHog(30);
  machine.submit(TASK, 0, 1);
  machine.pass(0);
  expect(PID.irqs.map((pid) => machine.priorityOf(pid))).toEqual([60, IRQ_DEFAULT]);
  machine.settings.set(PID.irqs[0], fifo(85));
  machine.restoreAll();
  expect([PID.irqs[0], PID.ksoftirqd, PID.irqWork].map((pid) => machine.priorityOf(pid))).toEqual([
    85, 0, 1,
  ]);
});

test.each([
  ['a feed that saw our own change half done', Foreign.Suspected, IRQ_DEFAULT],
  ['a change from outside that our boost has overwritten', Foreign.SetTo + fifo(45), 45],
  ['a change from outside to the very same value', Foreign.SetTo + fifo(60), 60],
])('the right default is left after %s', (_, report, left) => {
  const machine = machineWithHog(30);
  machine.submit(TASK, 0, 1);
  machine.pass(0);
  machine.entryOf(PID.irqs[0]).foreign = report;
  machine.restoreAll();
  expect(machine.priorityOf(PID.irqs[0])).toBe(left);
});

test('a task whose I/O takes long assists the journal in front of it, but no unbound worker', () => {
  const machine = machineWithHog(30);
  machine.wake(PID.journal);
  machine.wake(PID.flusher);
  machine.submit(TASK, 0, 1);
  machine.sleep(TASK, 'blocked');
  machine.run(HOG);
  machine.pass(ASSIST_IN_DOUBT_US + TICK_US);
  expect([PID.journal, PID.flusher].map((pid) => machine.priorityOf(pid))).toEqual([60, 0]);
});

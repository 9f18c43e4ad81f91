/** A refusal, a lost or late event, or a very long wait must do no lasting harm. */
import { describe, expect, test, vi } from 'vitest';
import { HOG_US } from '../../../src/core/policy/starvation/starvation-times';
import { LINGER_US, REST_US, TICK_US } from '../../../src/core/policy/times';
import { Rank } from '../../../src/core/tables/engine-terms';
import { EventKind } from '../../../src/core/tables/feed-terms';
import { PID, Simulation } from './simulation';

const [TASK, HOG] = [1000, 1001];
const [WORKER] = PID.workers;
const EPERM = 1;

function machineWithHog(priority: number): Simulation {
  const machine = new Simulation({ policy: 'adaptive' });
  machine.setPriority(HOG, priority);
  machine.wake(HOG);
  machine.run(HOG);
  machine.settle();
  return machine;
}

test('a release that the kernel refuses is tried again', () => {
  const machine = new Simulation({ policy: 'max' });
  machine.setPriority(TASK, 60);
  machine.wake(PID.journal, TASK);
  machine.pass(0);
  const refusal = vi.spyOn(machine.kernel, 'setSetting').mockReturnValue(EPERM);
  machine.exit(TASK);
  machine.run(PID.journal);
  machine.sleep(PID.journal, 'waiting');
  machine.settle();
  expect(machine.priorityOf(PID.journal)).toBe(60);
  refusal.mockRestore();
  machine.pass(REST_US);
  expect(machine.priorityOf(PID.journal)).toBe(0);
});

test('a thread that has starved for 36 minutes still counts as starved', () => {
  const machine = machineWithHog(30);
  machine.wake(PID.journal);
  machine.pass(36 * 60_000_000);
  machine.sleep(HOG, 'waiting');
  machine.setPriority(TASK, 60);
  machine.wake(HOG);
  machine.sleep(TASK, 'blocked');
  machine.run(HOG);
  machine.pass(TICK_US);
  expect(machine.priorityOf(PID.journal)).toBe(60);
});

test('a hog that never sleeps is still seen after 2³² µs', () => {
  const machine = machineWithHog(55);
  machine.setPriority(TASK, 60);
  // To where 32 bits would make it half a millisecond old, and so no hog.
  machine.pass(machine.taskEntryOf(HOG).awakeUs + 2 ** 32 + 500 - machine.nowUs);
  for (const item of [1, 2]) {
    machine.queueWork(TASK, 0, item);
    machine.wake(WORKER, TASK);
    machine.pass(0);
    expect(machine.priorityOf(WORKER)).toBe(60);
    machine.run(WORKER);
    machine.startWork(0, item);
    machine.endWork(0);
    machine.sleep(WORKER, 'waiting');
    machine.pass(5 * 60_000_000);
    expect(machine.priorityOf(WORKER)).toBe(0);
  }
});

test('a lift comes in time again after a report of contention was lost', () => {
  const machine = machineWithHog(55);
  machine.setPriority(TASK, 60);
  // The dependency lingers on, so the second item brings no event of its own.
  machine.queueWork(TASK, 0, 1);
  machine.startWork(0, 1);
  machine.endWork(0);
  machine.pass(TICK_US / 2);
  machine.control.contentionAbove = 60;
  machine.pass(TICK_US);
  machine.queueWork(TASK, 0, 2);
  machine.wake(WORKER, TASK);
  machine.sleep(TASK, 'waiting');
  machine.run(HOG);
  machine.pass(1000);
  expect(machine.priorityOf(WORKER)).toBe(60);
});

test('a lift comes in time although the highest dependency has not been announced yet', () => {
  const machine = machineWithHog(55);
  machine.setPriority(TASK, 60);
  machine.pass(0);
  machine.queueWork(TASK, 0, 1);
  machine.wake(WORKER, TASK);
  machine.pass(0);
  machine.raiseSoftirq(TASK);
  expect(machine.takeEvents().map(({ kind }) => kind)).toEqual([EventKind.DependencyOpened]);
  machine.sleep(TASK, 'waiting');
  machine.run(HOG);
  machine.pass(1000);
  expect(machine.priorityOf(WORKER)).toBe(60);
});

describe.each([60, 80])('a lift comes in time although a task at %i', (priority) => {
  const OTHER = 1002;

  function machineWithTwoTasks(): Simulation {
    const machine = machineWithHog(55);
    machine.setPriority(TASK, 60);
    machine.setPriority(OTHER, priority);
    // The first raise brings checks of its own, which must be over.
    machine.sleep(HOG, 'waiting');
    machine.settle();
    machine.queueWork(TASK, 0, 1);
    machine.startWork(0, 1);
    machine.endWork(0);
    machine.pass(HOG_US);
    return machine;
  }

  function beginWait(machine: Simulation): void {
    machine.queueWork(TASK, 0, 2);
    machine.wake(WORKER, TASK);
    machine.sleep(TASK, 'waiting');
  }

  test('has needed another thread for a moment since', () => {
    const machine = machineWithTwoTasks();
    beginWait(machine);
    machine.wake(PID.journal, OTHER);
    machine.run(PID.journal);
    machine.sleep(PID.journal, 'waiting');
    machine.run(HOG);
    machine.pass(2 * HOG_US);
    expect(machine.priorityOf(WORKER)).toBe(60);
  });

  test('has long been waiting for something else', () => {
    const machine = machineWithTwoTasks();
    machine.wake(PID.journal, OTHER);
    machine.run(PID.journal);
    machine.sleep(PID.journal, 'blocked');
    machine.sleep(OTHER, 'waiting');
    machine.run(HOG);
    machine.pass(0);
    machine.sleep(HOG, 'waiting');
    machine.pass(10_000);
    beginWait(machine);
    machine.run(HOG);
    machine.pass(2 * HOG_US);
    expect(machine.priorityOf(WORKER)).toBe(60);
  });
});

test('a backlog of old events brings no more ticks than fresh ones do', () => {
  const machine = new Simulation({ policy: 'adaptive' });
  const { exports } = machine;
  const longAgoUs = machine.nowUs;
  machine.pass(2 * REST_US);
  const before = exports.tickCount;
  for (let events = 0; events < 100; events++) {
    exports.emit(EventKind.CacheChanged, TASK, longAgoUs, 0, 0);
    machine.pass(TICK_US / 25);
  }
  expect(exports.tickCount - before).toBeLessThanOrEqual(5);
});

test('a release goes ahead of the bookkeeping that a reload brings', () => {
  const machine = new Simulation({ policy: 'max' });
  const { exports } = machine;
  for (let pid = 2000; pid < 2200; pid++) machine.spawn(pid, `other-${pid}`);
  machine.setPriority(TASK, 60);
  machine.wake(PID.journal, TASK);
  machine.pass(10 * TICK_US);
  expect(machine.priorityOf(PID.journal)).toBe(60);
  machine.exit(TASK);
  machine.exports.requestWalkOfAll();
  while (exports.serve(machine.nowUs) !== Rank.None);
  machine.readEvents();
  for (let steps = 0; steps < 10; steps++) exports.keepBooks(machine.nowUs);
  expect(machine.priorityOf(PID.journal)).toBe(0);
  expect(exports.hasBookkeeping()).toBe(1);
});

test('the time of lost records does not count as disuse', () => {
  const machine = new Simulation({ policy: 'max' });
  machine.setPriority(TASK, 60);
  machine.queueWork(TASK, 0, 1);
  machine.startWork(0, 1);
  machine.endWork(0);
  for (let gaps = 0; gaps < 10; gaps++) {
    machine.pass(TICK_US);
    machine.loseRecords();
  }
  expect(machine.priorityOf(WORKER)).toBe(60);
  machine.pass(LINGER_US + 2 * TICK_US);
  expect(machine.priorityOf(WORKER)).toBe(0);
});

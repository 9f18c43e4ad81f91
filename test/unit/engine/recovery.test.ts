/** A refusal, a lost or late event, or a wrap of the clock must do no lasting harm. */
import { describe, expect, test, vi } from 'vitest';
import { Cause } from '../../../src/engine/patrol';
import { Rank } from '../../../src/engine/work-queue';
import { Timing } from '../../../src/policy/timing';
import { Control, EventKind } from '../../../src/tables/feed-layout';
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
  machine.pass(Timing.RestUs);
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
  machine.pass(Timing.TickUs);
  expect(machine.priorityOf(PID.journal)).toBe(60);
});

test('a lift comes in time again after a report of contention was lost', () => {
  const machine = machineWithHog(55);
  machine.setPriority(TASK, 60);
  // The dependency lingers on, so the second item brings no event of its own.
  machine.queueWork(TASK, 0, 1);
  machine.startWork(0, 1);
  machine.endWork(0);
  machine.pass(Timing.TickUs / 2);
  machine.tables.words[Control.ContentionAbove] = 60;
  machine.pass(Timing.TickUs);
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
  expect(machine.pending.splice(0).map(([kind]) => kind)).toEqual([EventKind.DependencyOpened]);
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
    // The first raise brings looks of its own, which must be over.
    machine.sleep(HOG, 'waiting');
    machine.settle();
    machine.queueWork(TASK, 0, 1);
    machine.startWork(0, 1);
    machine.endWork(0);
    machine.pass(Timing.HogUs);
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
    machine.pass(2 * Timing.HogUs);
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
    machine.pass(2 * Timing.HogUs);
    expect(machine.priorityOf(WORKER)).toBe(60);
  });
});

test('a backlog of old events brings no more ticks than fresh ones do', () => {
  const machine = new Simulation({ policy: 'adaptive' });
  const { engine } = machine;
  const longAgoUs = machine.nowUs;
  machine.pass(2 * Timing.RestUs);
  const before = engine.ticks.count;
  for (let events = 0; events < 100; events++) {
    engine.onEvent(EventKind.CacheChanged, TASK, longAgoUs, 0, 0, 0);
    machine.pass(Timing.TickUs / 25);
  }
  expect(engine.ticks.count - before).toBeLessThanOrEqual(5);
});

test('a release goes ahead of the chores that a reload brings', () => {
  const machine = new Simulation({ policy: 'max' });
  const { engine } = machine;
  for (let pid = 2000; pid < 2200; pid++) machine.spawn(pid, `other-${pid}`);
  machine.setPriority(TASK, 60);
  machine.wake(PID.journal, TASK);
  machine.pass(10 * Timing.TickUs);
  expect(machine.priorityOf(PID.journal)).toBe(60);
  machine.exit(TASK);
  engine.parts.patrol.request(Cause.All, Rank.Top);
  while (engine.serve(machine.nowUs) !== Rank.None);
  for (const event of machine.pending.splice(0)) engine.onEvent(...event);
  for (let steps = 0; steps < 10; steps++) engine.doChore(machine.nowUs);
  expect(machine.priorityOf(PID.journal)).toBe(0);
  expect(engine.hasChores).toBe(true);
});

test('the time of lost records does not count as disuse', () => {
  const machine = new Simulation({ policy: 'max' });
  machine.setPriority(TASK, 60);
  machine.queueWork(TASK, 0, 1);
  machine.startWork(0, 1);
  machine.endWork(0);
  for (let gaps = 0; gaps < 10; gaps++) {
    machine.pass(Timing.TickUs);
    machine.loseRecords();
  }
  expect(machine.priorityOf(WORKER)).toBe(60);
  machine.pass(Timing.LingerUs + 2 * Timing.TickUs);
  expect(machine.priorityOf(WORKER)).toBe(0);
});

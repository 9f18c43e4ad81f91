/** No change of priority may stall a thread that the stock kernel would run. */
import { describe, expect, test } from 'vitest';
import { elapsedUs } from '../../../src/elapsed';
import { Rank } from '../../../src/engine/work-queue';
import { Timing } from '../../../src/policy/timing';
import { Control, EventKind, RunState, Thread } from '../../../src/tables/feed-layout';
import { POLICIES, type PolicyName } from '../../../src/protocol/names';
import { IRQ_DEFAULT, PID, Simulation } from './simulation';

const [TASK, HOG, HIGHER] = [1000, 1001, 1002];
const [IRQ] = PID.irqs;
const [WORKER] = PID.workers;
const PROMISED_US = { adaptive: 5000, weighted: 100_000, max: 100_000 };

function withLoweredIrq(policy: PolicyName): Simulation {
  const machine = new Simulation({ policy });
  machine.setPriority(TASK, 20);
  machine.submit(TASK, 0, 1);
  machine.pass(0);
  expect(machine.priorityOf(IRQ)).toBe(20);
  return machine;
}

describe.each(POLICIES)('a lowered IRQ thread under %s', (policy) => {
  test('has its default back in time, whenever it begins to wait, with no event', () => {
    for (let phase = 0; phase < 1; phase += 0.07) {
      const machine = withLoweredIrq(policy);
      machine.pass(Math.round(phase * PROMISED_US[policy]));
      machine.wake(IRQ);
      machine.pass(PROMISED_US[policy] - 1);
      expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
    }
  });

  test('has it back when it waits for a lock', () => {
    const machine = withLoweredIrq(policy);
    machine.run(IRQ);
    machine.sleep(IRQ, 'blocked');
    const { tables } = machine;
    tables.words[tables.findThread(IRQ) + Thread.State] = RunState.Locked;
    machine.pass(PROMISED_US[policy]);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
  });

  test('stays down through short waits', () => {
    const machine = withLoweredIrq(policy);
    for (let turn = 0; turn < 100; turn++) {
      machine.wake(IRQ);
      machine.pass(2000);
      machine.run(IRQ);
      machine.sleep(IRQ, 'waiting');
      machine.pass(300);
      expect(machine.priorityOf(IRQ)).toBe(20);
    }
  });

  test('keeps its default for a second, even over a new request, and then goes down again', () => {
    const machine = withLoweredIrq(policy);
    machine.wake(IRQ);
    machine.pass(PROMISED_US[policy]);
    machine.run(IRQ);
    machine.complete(0, 1);
    machine.sleep(IRQ, 'waiting');
    machine.pass(Timing.RestoredUs / 2);
    machine.submit(TASK, 0, 2);
    machine.pass(0);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
    machine.pass(Timing.RestoredUs / 2 + Timing.TickUs);
    expect(machine.priorityOf(IRQ)).toBe(20);
  });

  test('has its default back in time while the work of every task is shed at the CPU cap', () => {
    const machine = withLoweredIrq(policy);
    machine.engine.parts.common.queue.shed = Rank.HighestTask;
    machine.wake(IRQ);
    machine.pass(PROMISED_US[policy] - 1);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
  });

  test('has its default back when the daemon lags behind its feed', () => {
    const machine = withLoweredIrq(policy);
    machine.kernel.clockUs += PROMISED_US[policy];
    machine.work(PROMISED_US[policy]);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
  });

  test('has its default back after a loss, which may have been of its waking', () => {
    const machine = withLoweredIrq(policy);
    machine.tables.words[Control.Lost]++;
    machine.pass(0);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
  });
});

describe('a feed that reports waits', () => {
  const sleepUs = ({ engine, nowUs }: Simulation): number =>
    elapsedUs(nowUs, engine.parts.patrol.dueUs);
  function watchedByFeed(): Simulation {
    const machine = withLoweredIrq('adaptive');
    machine.tables.words[Control.ReportsWaits] = 1;
    machine.pass(Timing.LoweredWaitUs);
    return machine;
  }

  test('spares the daemon its looks, until the thread waits', () => {
    const machine = watchedByFeed();
    const { words } = machine.tables;
    expect(sleepUs(machine)).toBeGreaterThan(Timing.TickUs);
    expect([words[Control.LoweredCount], words[Control.Lowered]]).toEqual([1, IRQ]);
    machine.wake(IRQ);
    machine.pass(1000);
    machine.pending.push([EventKind.ThreadChanged, IRQ, machine.nowUs, 0, 0, 0]);
    machine.pass(0);
    expect(sleepUs(machine)).toBe(Timing.LoweredWaitUs - 1000);
  });

  test('is not relied on while its wake-ups can starve', () => {
    const machine = watchedByFeed();
    const threadRules = [{ name: 'irq_work/*', neverTouch: true }];
    machine.configure({ threadRules });
    machine.pass(1);
    expect(sleepUs(machine)).toBeLessThan(Timing.LoweredWaitUs);
  });
});

describe.each(POLICIES)('a worker that is boosted to below a lasting hog, under %s', (policy) => {
  function outranked(): Simulation {
    const machine = new Simulation({ policy });
    machine.setPriority(TASK, 20);
    machine.setPriority(HOG, 30);
    machine.wake(HOG);
    machine.run(HOG);
    machine.pass(Timing.OutrankedUs);
    machine.queueWork(TASK, 0, 1);
    machine.wake(WORKER, TASK);
    machine.pass(0);
    expect(machine.priorityOf(WORKER)).toBeGreaterThan(0);
    machine.pass(2 * Timing.TickUs);
    expect(machine.priorityOf(WORKER)).toBe(0);
    return machine;
  }

  test('stays a normal thread while the hog lasts, also once it has had its share', () => {
    const machine = outranked();
    machine.run(WORKER);
    machine.startWork(0, 1);
    for (let tick = 0; tick < 100; tick++) {
      machine.pass(Timing.TickUs);
      expect(machine.priorityOf(WORKER)).toBe(0);
    }
  });

  test('has its boost again when the hog sleeps', () => {
    const machine = outranked();
    machine.sleep(HOG, 'waiting');
    machine.pass(Timing.TickUs);
    expect(machine.priorityOf(WORKER)).toBeGreaterThan(0);
  });

  test('is raised at once for a task that takes it higher', () => {
    const machine = outranked();
    machine.setPriority(HIGHER, 90);
    machine.queueWork(HIGHER, 0, 2);
    machine.pass(0);
    expect(machine.priorityOf(WORKER)).toBeGreaterThan(30);
  });
});

/** No change of priority may stall a thread that the stock kernel would run. */
import { describe, expect, test } from 'vitest';
import { LOWERED_WAIT_US } from '../../../src/core/policy/inheritance/inheritance-times';
import { OUTRANKED_US } from '../../../src/core/policy/starvation/starvation-times';
import { BAR_US, TICK_US } from '../../../src/core/policy/times';
import { Rank } from '../../../src/core/tables/engine-terms';
import { EventKind, RunState } from '../../../src/core/tables/feed-terms';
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
    machine.entryOf(IRQ).state = RunState.OnRtMutex;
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
    machine.pass(BAR_US / 2);
    machine.submit(TASK, 0, 2);
    machine.pass(0);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
    machine.pass(BAR_US / 2 + TICK_US);
    expect(machine.priorityOf(IRQ)).toBe(20);
  });

  test('has its default back in time while the work of every task is shed at the CPU cap', () => {
    const machine = withLoweredIrq(policy);
    machine.exports.queueShedUpTo(Rank.HighestTask);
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
    machine.control.lost++;
    machine.pass(0);
    expect(machine.priorityOf(IRQ)).toBe(IRQ_DEFAULT);
  });
});

describe('a feed that reports waits', () => {
  function watchedByFeed(): Simulation {
    const machine = withLoweredIrq('adaptive');
    machine.control.reportsWaits = true;
    machine.pass(LOWERED_WAIT_US);
    return machine;
  }

  test('spares the daemon its checks, until the thread waits', () => {
    const machine = watchedByFeed();
    const { control, loweredPids } = machine.tables;
    expect(machine.untilWalkUs).toBeGreaterThan(TICK_US);
    expect([control.loweredCount, loweredPids[0]]).toEqual([1, IRQ]);
    machine.wake(IRQ);
    machine.pass(1000);
    machine.announce(EventKind.ThreadChanged, IRQ);
    machine.pass(0);
    expect(machine.untilWalkUs).toBe(LOWERED_WAIT_US - 1000);
  });

  test('is not relied on while its wake-ups can starve', () => {
    const machine = watchedByFeed();
    const threadRules = [{ name: 'irq_work/*', neverTouch: true }];
    machine.configure({ threadRules });
    machine.pass(1);
    expect(machine.untilWalkUs).toBeLessThan(LOWERED_WAIT_US);
  });
});

describe.each(POLICIES)('a worker that is boosted to below a lasting hog, under %s', (policy) => {
  function outranked(): Simulation {
    const machine = new Simulation({ policy });
    machine.setPriority(TASK, 20);
    machine.setPriority(HOG, 30);
    machine.wake(HOG);
    machine.run(HOG);
    machine.pass(OUTRANKED_US);
    machine.queueWork(TASK, 0, 1);
    machine.wake(WORKER, TASK);
    machine.pass(0);
    expect(machine.priorityOf(WORKER)).toBeGreaterThan(0);
    machine.pass(2 * TICK_US);
    expect(machine.priorityOf(WORKER)).toBe(0);
    return machine;
  }

  test('stays a normal thread while the hog lasts, also once it has had its share', () => {
    const machine = outranked();
    machine.run(WORKER);
    machine.startWork(0, 1);
    for (let tick = 0; tick < 100; tick++) {
      machine.pass(TICK_US);
      expect(machine.priorityOf(WORKER)).toBe(0);
    }
  });

  test('has its boost again when the hog sleeps', () => {
    const machine = outranked();
    machine.sleep(HOG, 'waiting');
    machine.pass(TICK_US);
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

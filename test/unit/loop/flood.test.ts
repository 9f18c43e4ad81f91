/** The real loop, on a simulated clock: a low task's flood must not hold up a high task's boost. */
import { expect, test, vi } from 'vitest';
import { BATCH_US } from '../../../src/core/loop/loop-times';
import { PAUSE_US, TICK_US } from '../../../src/core/policy/times';
import { Rank } from '../../../src/core/tables/engine-terms';
import { Command, Message } from '../../../src/core/tables/message-terms';
import { Listen } from '../../../src/core/tables/setup-terms';
import { encode } from '../../../src/protocol/commands';
import { boost, fifo, IRQ_DEFAULT, PID, Simulation } from '../engine/simulation';

const [LOW, HIGH] = [1000, 1001];
const [IRQ] = PID.irqs;
const STEP_US = 5;
/** One pause that events may not cut short, and the batches on both sides of it. */
const MOST_DELAY_US = PAUSE_US + 2 * (BATCH_US + 2 * STEP_US);

class Reactor {
  readonly machine = new Simulation({ policy: 'max' });
  /** Called while the loop sleeps. */
  meanwhile = (): void => undefined;
  private item = 1;

  constructor() {
    const { machine } = this;
    const { kernel } = machine;
    machine.setPriority(LOW, 1);
    machine.setPriority(HIGH, 90);
    machine.settle();
    kernel.stepUs = STEP_US;
    kernel.onWait = (listen, timeoutUs) => {
      this.meanwhile();
      const isWoken = listen >= Listen.UrgentEvents && machine.hasEvents;
      kernel.clockUs += isWoken ? 1 : timeoutUs;
      return isWoken ? 1 << Listen.UrgentEvents : 0;
    };
    machine.exports.begin();
  }

  /** Each is a dependency of its own, on one of many pools. */
  queueLowWork(count: number): void {
    for (; count > 0; count--, this.item++) this.machine.queueWork(LOW, this.item % 200, this.item);
  }

  turnUntil(isDone: () => boolean): void {
    for (let turns = 0; !isDone(); turns++) {
      if (turns === 100_000) throw new Error('the loop never got there');
      this.machine.exports.turn();
    }
  }

  /** From the high task's request to its IRQ thread's boost. */
  boostDelayUs(): number {
    const { machine } = this;
    const askedUs = machine.nowUs;
    machine.submit(HIGH, 0, 1);
    this.turnUntil(() => machine.priorityOf(IRQ) === 90);
    const raise = machine.kernel.changes.find(({ pid }) => pid === IRQ)!;
    expect(raise.setting).toBe(boost(fifo(90)));
    return raise.atUs - askedUs;
  }
}

test('with nothing else to do, the boost comes in time', () => {
  expect(new Reactor().boostDelayUs()).toBeLessThanOrEqual(MOST_DELAY_US);
});

test('the boost passes the work that a task at 1 has queued', () => {
  const reactor = new Reactor();
  const { machine } = reactor;
  reactor.queueLowWork(200);
  machine.readEvents();
  machine.exports.turn();
  expect(reactor.boostDelayUs()).toBeLessThanOrEqual(MOST_DELAY_US);
  expect(machine.exports.queueNextRank()).not.toBe(Rank.None);
  expect(machine.exports.listedCount).toBeLessThan(100);
});

/** The task at 1 dirties one file after another, and has used up the CPU allowance. */
function floodedToTheCap(): Reactor {
  const reactor = new Reactor();
  const { machine } = reactor;
  let inode = 1;
  reactor.meanwhile = () => {
    machine.delete(inode);
    machine.dirty(LOW, ++inode);
  };
  reactor.turnUntil(() => machine.control.wakeAbove > 0);
  return reactor;
}

test('it comes as soon when the task at 1 has used up the CPU allowance, and goes on', () => {
  const reactor = floodedToTheCap();
  const { machine } = reactor;
  for (let turns = 0; turns < 2000; turns++) {
    machine.exports.turn();
    expect(machine.control.wakeAbove).toBeLessThanOrEqual(1);
  }
  reactor.turnUntil(() => machine.control.wakeAbove === 1);
  expect(reactor.boostDelayUs()).toBeLessThanOrEqual(MOST_DELAY_US);
});

test("the low task's own work is done once its flood has ended", () => {
  const reactor = floodedToTheCap();
  const { machine } = reactor;
  reactor.meanwhile = () => undefined;
  const endedUs = machine.nowUs;
  machine.wake(PID.journal, LOW);
  reactor.turnUntil(() => machine.priorityOf(PID.journal) === 1);
  expect(machine.nowUs - endedUs).toBeLessThan(10_000);
});

test('the cost of waking up does not keep the allowance used up after a flood', () => {
  const reactor = new Reactor();
  const { machine } = reactor;
  const { kernel } = machine;
  const payForWakeUp = (): void => void (kernel.cpuClockUs += 50);
  let inode = 1;
  reactor.meanwhile = () => {
    payForWakeUp();
    machine.delete(inode);
    machine.dirty(LOW, ++inode);
  };
  reactor.turnUntil(() => machine.control.wakeAbove > 0);
  reactor.meanwhile = payForWakeUp;
  machine.delete(inode);
  const endedUs = machine.nowUs;
  reactor.turnUntil(() => machine.nowUs - endedUs > 200_000);
  expect(machine.control.wakeAbove).toBe(0);
  expect(machine.exports.queueNextRank()).toBe(Rank.None);
});

test('a long scan from the service goes on, and does not hold up the end of a boost', () => {
  const reactor = new Reactor();
  const { machine } = reactor;
  const { kernel } = machine;
  kernel.stepUs = BATCH_US;
  const receive = vi.spyOn(kernel, 'receive').mockImplementation((into) => {
    into.set(encode(Command.ScanDone));
    return Message.Bytes;
  });
  machine.exports.onCommandsWaiting();
  reactor.boostDelayUs();
  machine.submit(HIGH, 1, 2);
  reactor.turnUntil(() => receive.mock.calls.length > 500);

  // A long interrupt in the middle of a batch counts as the reactor's time.
  const received = receive.mock.calls.length;
  receive.mockImplementationOnce((into) => {
    kernel.cpuClockUs += 3000;
    return kernel.receive(into);
  });
  reactor.turnUntil(() => receive.mock.calls.length > received);

  machine.exit(HIGH);
  const exitedUs = machine.nowUs;
  reactor.turnUntil(() => PID.irqs.every((pid) => machine.priorityOf(pid) === IRQ_DEFAULT));
  expect(machine.nowUs - exitedUs).toBeLessThan(TICK_US);
});

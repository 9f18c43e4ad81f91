/** A task that spins on its input: which threads may go above it, and for how long. */
import { expect, test } from 'vitest';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import { INPUT_BURST_US, TRIAL_US } from '../../../src/core/policy/input/input-times';
import { LIFT_US } from '../../../src/core/policy/starvation/starvation-times';
import { GuardId } from '../../../src/core/policy/terms';
import { EventKind } from '../../../src/core/tables/feed-terms';
import type { Settings } from '../../../src/protocol/settings';
import { fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [SPINNER, UART, ITEM] = [1000, 30, 7];
const [WORKER] = PID.workers;

function setSpinning(machine: Simulation, isOn: boolean): void {
  machine.taskEntryOf(SPINNER).spunUs = isOn ? machine.nowUs : 0;
  machine.announce(EventKind.TaskChanged, SPINNER);
  machine.pass(0);
}

/** The task has just begun a job. */
function machineWith(priority: number, settings: Partial<Settings> = {}): Simulation {
  const machine = new Simulation(settings);
  machine.kernel.names.set(UART, 'irq/4-ttyS2');
  machine.settings.set(UART, fifo(IRQ_DEFAULT));
  machine.scan({ threads: [{ pid: UART, name: 'irq/4-ttyS2', flags: TaskFlag.Kthread, cpu: 0 }] });
  machine.setPriority(SPINNER, priority);
  machine.settle();
  setSpinning(machine, true);
  machine.wake(SPINNER);
  machine.run(SPINNER);
  return machine;
}

/** As the eBPF feed reports it. */
function interrupt(machine: Simulation): void {
  machine.wake(UART);
  machine.announce(EventKind.InputWaits, SPINNER, UART);
  machine.pass(0);
}

function queueItem(machine: Simulation): void {
  machine.queueWork(SPINNER, 0, ITEM);
  machine.wake(WORKER, SPINNER);
  machine.pass(0);
}

test.each([IRQ_DEFAULT, 80])('input passes a spinner at %i at once', (priority) => {
  const machine = machineWith(priority);
  interrupt(machine);
  expect(machine.priorityOf(UART)).toBe(priority + 1);
  expect(machine.threadWith(UART).machine.guard).toBe(GuardId.Spin);
});

test('it does not pass the same task while that only computes', () => {
  const machine = machineWith(80);
  setSpinning(machine, false);
  interrupt(machine);
  machine.pass(LIFT_US);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
});

test('nor the ceiling', () => {
  const machine = machineWith(80, { ceiling: 80 });
  interrupt(machine);
  expect(machine.priorityOf(UART)).toBe(80);
});

test('bulk work that the spinner is not known to need gets only a trial', () => {
  const machine = machineWith(80);
  interrupt(machine);
  machine.run(UART);
  machine.pass(2 * INPUT_BURST_US);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
  machine.sleep(UART, 'waiting');
  machine.run(SPINNER);
  interrupt(machine);
  machine.pass(2 * TRIAL_US);
  expect(machine.priorityOf(UART)).toBe(81);
  machine.pass(INPUT_BURST_US);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
});

test('a thread in its R stays above it until the budget is spent, and only while it spins', () => {
  const machine = machineWith(80);
  queueItem(machine);
  expect(machine.priorityOf(WORKER)).toBe(81);
  machine.run(WORKER);
  machine.startWork(0, ITEM);
  machine.pass(50_000);
  expect(machine.priorityOf(WORKER)).toBe(81);
  expect(machine.threadWith(WORKER).machine.isCapped).toBe(false);
  setSpinning(machine, false);
  expect(machine.priorityOf(WORKER)).toBe(80);
  setSpinning(machine, true);
  machine.pass(100_000);
  expect(machine.threadWith(WORKER).machine.guard).toBe(GuardId.Budget);
});

test('a thread on another CPU, or of its disk, stays within max(R)', () => {
  const machine = machineWith(80);
  machine.queueWork(SPINNER, 1, ITEM);
  machine.submit(SPINNER, 0, 1);
  machine.pass(0);
  expect(machine.priorityOf(PID.workers[1])).toBe(64);
  expect(machine.priorityOf(PID.irqs[0])).toBe(80);
});

test.each(['weighted', 'max'] as const)('%s keeps to its equation', (policy) => {
  const machine = machineWith(80, { policy });
  queueItem(machine);
  expect(machine.priorityOf(WORKER)).toBe(policy === 'max' ? 80 : 64);
});

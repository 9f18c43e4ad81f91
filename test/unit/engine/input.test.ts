/** Input that no task is known to wait for: what may pass a hog, for how long, and what may not. */
import { expect, test } from 'vitest';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import {
  INPUT_BURST_US,
  TRIAL_SPACING_US,
  TRIAL_US,
} from '../../../src/core/policy/input/input-times';
import { HOG_US, STARVED_US } from '../../../src/core/policy/starvation/starvation-times';
import { LINGER_US, TICK_US } from '../../../src/core/policy/times';
import { Input } from '../../../src/core/tables/feed-terms';
import { DISKS, fifo, IRQ_DEFAULT, PID, Simulation } from './simulation';

const [POLLER, HOG, UART, ITEM] = [1000, 1001, 30, 7];
const [WORKER] = PID.workers;
const [DISK_IRQ] = PID.irqs;

function machineWithHog(hog: number, line = 4): Simulation {
  const machine = new Simulation();
  machine.kernel.names.set(UART, `irq/${line}-ttyS2`);
  machine.settings.set(UART, fifo(IRQ_DEFAULT));
  const irq = { irq: 24, shared: false, threads: [DISK_IRQ], cpus: [0] };
  machine.scan({
    threads: [{ pid: UART, name: `irq/${line}-ttyS2`, flags: TaskFlag.Kthread, cpu: 0 }],
    disks: [{ dev: DISKS[0], name: 'mmcblk0', irqs: [irq], controllerThreads: [DISK_IRQ] }],
  });
  machine.setPriority(POLLER, 60);
  machine.setPriority(HOG, hog);
  machine.wake(HOG);
  machine.run(HOG);
  machine.settle();
  return machine;
}

function interrupt(machine: Simulation, thread = UART): void {
  machine.wake(thread);
  machine.pass(0);
}

/** The thread runs for this long, and sleeps. */
function serve(machine: Simulation, thread: number, us: number): void {
  machine.run(thread);
  machine.pass(us);
  machine.sleep(thread, 'waiting');
}

function queueFrom(machine: Simulation, thread: number): void {
  machine.wake(thread);
  machine.run(thread);
  machine.queueWork(thread, 0, ITEM);
  machine.wake(WORKER, thread);
  machine.sleep(thread, 'waiting');
  machine.pass(0);
}

test('an IRQ thread goes just above the hog at once, and back when the input ends', () => {
  const machine = machineWithHog(55);
  interrupt(machine);
  expect(machine.priorityOf(UART)).toBe(56);
  serve(machine, UART, 30);
  machine.pass(LINGER_US / 2);
  expect(machine.priorityOf(UART)).toBe(56);
  machine.pass(LINGER_US);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
});

test('it does so although the poller has just preempted the hog', () => {
  const machine = machineWithHog(55);
  machine.wake(POLLER);
  machine.run(POLLER);
  interrupt(machine);
  expect(machine.priorityOf(UART)).toBe(56);
});

test('so does the worker for an item that it queues, even if that wakes nobody', () => {
  const machine = machineWithHog(30);
  machine.wake(WORKER);
  machine.pass(TICK_US * 3);
  expect(machine.priorityOf(WORKER)).toBe(0);
  machine.queueWork(UART, 0, ITEM);
  machine.pass(0);
  expect(machine.priorityOf(WORKER)).toBe(31);
});

test.each([
  [STARVED_US, 56],
  [0, IRQ_DEFAULT],
])(
  'while the feed is behind, a wait of %i µs that has been read gives an IRQ thread %i',
  (knownUs, given) => {
    const lagUs = 3000;
    const machine = machineWithHog(55);
    machine.wake(UART);
    machine.kernel.clockUs += knownUs + lagUs;
    machine.work(lagUs);
    expect(machine.priorityOf(UART)).toBe(given);
  },
);

test.each([
  [0, INPUT_BURST_US],
  [8000, 8000],
  [300_000, TICK_US],
])('with the feed %i µs behind, a thread that delivers gets a step after %i', (lagUs, stepUs) => {
  const machine = machineWithHog(55);
  machine.wake(UART);
  machine.kernel.clockUs += HOG_US + lagUs;
  machine.work(lagUs);
  expect(machine.priorityOf(UART)).toBe(56);
  expect(machine.untilWalkUs).toBe(stepUs);
});

test("the worker goes back down when it begins someone else's item", () => {
  const machine = machineWithHog(30);
  queueFrom(machine, UART);
  machine.run(WORKER);
  machine.startWork(0, ITEM);
  machine.endWork(0);
  machine.startWork(0, ITEM + 1);
  machine.pass(INPUT_BURST_US);
  expect(machine.priorityOf(WORKER)).toBe(0);
  machine.pass(20_000);
  machine.endWork(0);
  machine.sleep(WORKER, 'waiting');
  queueFrom(machine, UART);
  expect(machine.priorityOf(WORKER), 'for the next input').toBe(31);
});

test('a task that has only just woken gets its millisecond first', () => {
  const machine = machineWithHog(55);
  machine.sleep(HOG, 'waiting');
  machine.wake(HOG);
  machine.run(HOG);
  interrupt(machine);
  machine.pass(HOG_US - 1);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
  machine.pass(1);
  expect(machine.priorityOf(UART)).toBe(56);
});

test.each([
  ['a row of short runs', HOG],
  ['short runs of a higher task', POLLER],
])('input passes a hog that follows %s, although each check finds the poller', (_, first) => {
  const machine = machineWithHog(55);
  const begin = (task: number): void => {
    machine.wake(task);
    machine.run(task);
  };
  machine.sleep(HOG, 'waiting');
  begin(HOG);
  interrupt(machine);
  machine.sleep(HOG, 'waiting');
  // It gets a moment, and is preempted.
  machine.pass(10);
  machine.run(UART);
  machine.preempt(UART);
  for (let runs = 0; runs < 10; runs++) {
    begin(first);
    machine.pass(300);
    machine.sleep(first, 'waiting');
  }
  // Not the task that the feed has named.
  machine.setPriority(HOG + 1, 55);
  begin(HOG + 1);
  begin(POLLER);
  machine.sleep(POLLER, 'waiting');
  machine.pass(HOG_US - 1);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
  machine.pass(1 + STARVED_US);
  expect(machine.priorityOf(UART)).toBe(56);
});

test('a hog that no input may pass is not disturbed by checks', () => {
  const machine = machineWithHog(30);
  machine.setPriority(HOG + 1, 55);
  machine.wake(HOG + 1);
  machine.run(HOG + 1);
  interrupt(machine);
  machine.sleep(HOG + 1, 'waiting');
  machine.wake(POLLER);
  machine.run(POLLER);
  machine.pass(HOG_US + STARVED_US);
  expect(machine.untilWalkUs).toBeGreaterThan(TICK_US);
});

test.each<[string, (machine: Simulation) => void]>([
  ['is gone', (machine) => machine.exit(POLLER)],
  ['is no higher than the hog', (machine) => machine.setPriority(POLLER, 55)],
  [
    'holds no device open',
    (machine) => {
      machine.taskEntryOf(POLLER).wants = Input.WantsKnown | Input.FromTimer;
      machine.setPriority(POLLER, 61);
    },
  ],
])('no input passes the hog for a task that %s', (_, change) => {
  const machine = machineWithHog(55);
  change(machine);
  machine.run(HOG);
  machine.settle();
  interrupt(machine);
  machine.pass(5000);
  expect(machine.priorityOf(UART)).not.toBe(56);
});

test.each([
  ['a packet', 'a UART', Input.FromNic, Input.FromDevice, IRQ_DEFAULT],
  ['a packet', 'a socket', Input.FromNic, Input.AnyInput, 56],
  ['a byte', 'a UART', Input.FromDevice, Input.FromDevice, 56],
  ['a byte', 'a timerfd', Input.FromDevice, Input.FromTimer, IRQ_DEFAULT],
])('%s for a task that holds %s', (_input, _held, kind, listensTo, given) => {
  const machine = machineWithHog(55);
  machine.taskEntryOf(POLLER).wants = Input.WantsKnown | listensTo;
  machine.setPriority(POLLER, 61);
  machine.entryOf(UART).inputKinds = kind;
  machine.run(HOG);
  machine.settle();
  interrupt(machine);
  machine.pass(HOG_US);
  expect(machine.priorityOf(UART)).toBe(given);
});

test('a packet passes only the hogs below the task that has a socket', () => {
  const [LOOP, SERIAL] = [1002, 1003];
  const machine = machineWithHog(55);
  for (const [task, priority] of [
    [LOOP, 70],
    [SERIAL, 80],
  ]) {
    machine.setPriority(task, 1);
    machine.taskEntryOf(task).wants = Input.WantsKnown | Input.FromDevice;
    machine.setPriority(task, priority);
  }
  machine.entryOf(UART).inputKinds = Input.FromNic;
  machine.wake(LOOP);
  machine.run(LOOP);
  machine.pass(2 * TICK_US);
  machine.sleep(LOOP, 'waiting');
  machine.run(HOG);
  interrupt(machine);
  machine.pass(HOG_US);
  expect(machine.priorityOf(UART)).toBe(56);
});

/** When each trial of these threads began, in ms. A task has an idle socket, and packets keep coming. */
function trialsMs(threads: number[], forMs: number, onTrial?: (machine: Simulation) => void) {
  const machine = machineWithHog(55);
  machine.taskEntryOf(POLLER).wants = Input.WantsKnown | Input.OnTrial;
  machine.setPriority(POLLER, 61);
  machine.run(HOG);
  machine.settle();
  for (const thread of threads) interrupt(machine, thread);
  const trials: { thread: number; atMs: number; lengthUs: number }[] = [];
  let before: number | undefined;
  for (let us = 0; us < forMs * 1000; us += 100) {
    const raised = threads.filter((thread) => machine.priorityOf(thread) === 56);
    expect(raised.length).toBeLessThan(2);
    const [thread] = raised;
    if (thread && thread !== before) trials.push({ thread, atMs: us / 1000, lengthUs: 0 });
    if (thread) trials[trials.length - 1].lengthUs += 100;
    if (thread) onTrial?.(machine);
    before = thread;
    machine.pass(100);
  }
  return trials;
}

test('an idle socket buys short trials, and each that serves nobody makes the next rarer', () => {
  const trials = trialsMs([UART], 1500);
  expect(trials[0].atMs).toBeLessThan(1);
  expect(Math.max(...trials.map(({ lengthUs }) => lengthUs))).toBe(TRIAL_US);
  const gapsMs = trials.slice(1).map(({ atMs }, index) => atMs - trials[index].atMs);
  expect(gapsMs.length).toBeGreaterThan(3);
  expect(gapsMs.length).toBeLessThan(10);
  expect(gapsMs.at(-1)).toBeGreaterThan(300);
});

test('trials that serve a task do not grow rarer', () => {
  const serves = (machine: Simulation): void => {
    machine.entryOf(UART).watchUs = machine.kernel.clockUs;
  };
  expect(trialsMs([UART], 500, serves).length).toBeGreaterThanOrEqual(500_000 / TICK_US);
});

test('threads take turns on trial', () => {
  const [first, second] = trialsMs([UART, PID.ksoftirqd], 5);
  expect(second.thread).not.toBe(first.thread);
  expect((second.atMs - first.atMs) * 1000).toBeCloseTo(TRIAL_SPACING_US, -3);
});

test('light input is delivered for good, and bulk gets a millisecond each second', () => {
  const passedUs = (runUs: number): number => {
    const machine = machineWithHog(55);
    let total = 0;
    for (let ms = 0; ms < 1900; ms++) {
      interrupt(machine);
      const mayRun = machine.priorityOf(UART) > 55;
      if (mayRun) serve(machine, UART, runUs);
      total += mayRun ? runUs : 0;
      machine.pass(1000 - (mayRun ? runUs : 0));
    }
    return total;
  };
  expect(passedUs(80)).toBe(1900 * 80);
  expect(passedUs(500)).toBeLessThanOrEqual(2 * 1500);
});

test('a thread that keeps waking ordinary tasks counts as doing bulk work', () => {
  const machine = machineWithHog(55);
  machine.entryOf(UART).ordinaryWakes += 100_000;
  interrupt(machine);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
});

test('a feed that meters the thread is left to do so', () => {
  const machine = machineWithHog(55);
  machine.control.reportsWaits = true;
  interrupt(machine);
  expect(machine.entryOf(UART).reportAtUs).toBe(INPUT_BURST_US);
  serve(machine, UART, 30);
  machine.pass(LINGER_US / 2);
  expect(machine.priorityOf(UART)).toBe(56);
  machine.pass(2 * LINGER_US);
  expect(machine.priorityOf(UART)).toBe(IRQ_DEFAULT);
  expect(machine.entryOf(UART).reportAtUs).toBe(0);
});

test.each([
  [4, IRQ_DEFAULT],
  [24, 56],
])('with the UART on line %d, the IRQ thread of the disk on line 24 is at %d', (line, priority) => {
  const machine = machineWithHog(55, line);
  interrupt(machine, DISK_IRQ);
  machine.pass(TICK_US);
  expect(machine.priorityOf(DISK_IRQ)).toBe(priority);
});

test.each([
  ['has I/O in flight', true, 48],
  ['has none', false, 0],
])("an item that a disk's interrupt queues, while the task %s", (_, hasIo, priority) => {
  const machine = machineWithHog(30);
  machine.submit(POLLER, 0, 1);
  if (!hasIo) machine.complete(0, 1);
  queueFrom(machine, DISK_IRQ);
  expect(machine.priorityOf(WORKER)).toBe(priority);
});

test('kswapd stays boosted while the task that needs it is blocked', () => {
  const machine = machineWithHog(30);
  machine.wake(PID.kswapd);
  machine.run(POLLER);
  machine.reclaim(POLLER);
  machine.sleep(POLLER, 'blocked');
  machine.pass(0);
  machine.run(PID.kswapd);
  machine.pass(2 * LINGER_US + TICK_US);
  expect(machine.priorityOf(PID.kswapd)).toBe(31);
});

test('a thread that wakes a task stays up for it, although it never sleeps', () => {
  const machine = machineWithHog(55);
  interrupt(machine);
  machine.run(UART);
  machine.wake(POLLER, UART);
  machine.pass(10 * INPUT_BURST_US);
  expect(machine.priorityOf(UART)).toBe(60);
});

test('input passes a second, higher hog as soon as that is one', () => {
  const machine = machineWithHog(30);
  machine.setPriority(HOG + 1, 55);
  machine.wake(HOG + 1);
  machine.run(HOG + 1);
  interrupt(machine);
  // An earlier walk must not take the place of the one that is due.
  machine.exports.requestWalkForDeadline();
  machine.pass(HOG_US + STARVED_US);
  expect(machine.priorityOf(UART)).toBe(56);
});

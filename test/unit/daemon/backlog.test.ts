/** The real loop, on a simulated clock, with more trace records than it can ever read. */
import { expect, test } from 'vitest';
import { Cause } from '../../../src/engine/patrol';
import { Rank } from '../../../src/engine/work-queue';
import { PID, Simulation } from '../engine/simulation';

const TASK = 1000;
const READ_US = 100;
const RUN_US = 10_000_000;

/** With `deadlineUs`, a thread's deadline cuts every sleep short after that time. */
function runWithBacklog(wakeUpUs: number, deadlineUs = Infinity) {
  const seen = { reads: 0, mostReadsAtOnce: 0 };
  let readsAtOnce = 0;
  const machine: Simulation = new Simulation(
    {},
    {
      isKeptByKernel: false,
      drainUrgent: () => {
        spend(READ_US);
        seen.reads++;
        seen.mostReadsAtOnce = Math.max(seen.mostReadsAtOnce, ++readsAtOnce);
        return true;
      },
    },
  );
  const { kernel, engine, loop } = machine;
  const spend = (us: number): void => {
    kernel.cpuClockUs += us;
    kernel.clockUs = (kernel.clockUs + us) | 0;
  };
  // A request that stays in flight keeps the ticks going.
  machine.setPriority(TASK, 60);
  machine.submit(TASK, 0, 1);
  for (const event of machine.pending.splice(0)) engine.onEvent(...event);
  kernel.stepUs = 5;
  kernel.onWait = (_listen, timeoutUs) => {
    kernel.clockUs = (kernel.clockUs + Math.min(timeoutUs, deadlineUs)) | 0;
    if (deadlineUs < Infinity) engine.parts.patrol.request(Cause.Deadline, Rank.Top);
    spend(wakeUpUs);
    readsAtOnce = 0;
    return 0;
  };

  const [startUs, startCpuUs, startTicks] = [machine.nowUs, kernel.cpuClockUs, engine.ticks.count];
  loop.begin();
  while (((machine.nowUs - startUs) | 0) < RUN_US) loop.turn();
  return {
    share: (kernel.cpuClockUs - startCpuUs) / RUN_US,
    readingShare: (seen.reads * READ_US) / RUN_US,
    mostReadsAtOnce: seen.mostReadsAtOnce,
    ticks: engine.ticks.count - startTicks,
  };
}

test.each([20, 300, 1500])('reading and ticks both go on where a wake-up costs %i µs', (us) => {
  const { share, readingShare, ticks } = runWithBacklog(us);
  expect(share).toBeLessThan(0.11);
  expect(readingShare).toBeGreaterThan(0.025);
  expect(ticks).toBeGreaterThan(20);
});

test('reading goes on although deadlines alone use up the allowance', () => {
  expect(runWithBacklog(50, 500).readingShare).toBeGreaterThan(0.01);
});

test('slices stay short where a wake-up is cheap', () => {
  expect(runWithBacklog(50).mostReadsAtOnce).toBe(1);
});

test('releases do not wait for the reads that other chores owe to a backlog', () => {
  const machine: Simulation = new Simulation(
    {},
    { isKeptByKernel: false, drainUrgent: () => spend(READ_US), drainLazy: () => spend(READ_US) },
  );
  const { kernel, engine, loop } = machine;
  const spend = (us: number): boolean => {
    kernel.cpuClockUs += us;
    kernel.clockUs += us;
    return true;
  };
  const threads = [...PID.irqs, PID.ksoftirqd, ...PID.workers];
  const priorities = (): number[] => threads.map((pid) => machine.priorityOf(pid));
  const defaults = priorities();
  machine.setPriority(TASK, 60);
  for (const index of [0, 1]) {
    machine.submit(TASK, index, index);
    machine.queueWork(TASK, index, index + 1);
  }
  machine.pass(0);
  expect(priorities().filter((priority, index) => priority === defaults[index])).toEqual([]);

  // Each step fills a slice.
  kernel.stepUs = READ_US;
  kernel.onWait = (_listen, timeoutUs) => ((kernel.clockUs += timeoutUs), 0);
  machine.exit(TASK);
  machine.loseRecords();
  for (const event of machine.pending.splice(0)) engine.onEvent(...event);
  loop.begin();
  let turns = 0;
  for (; turns < 1000 && `${priorities()}` !== `${defaults}`; turns++) loop.turn();
  // It takes 14 steps or more, so five slices for each would be 70.
  expect(turns).toBeLessThan(50);
});

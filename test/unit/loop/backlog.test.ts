/** The real loop, on a simulated clock, with more trace records than it can ever read. */
import { expect, test } from 'vitest';
import { CLOCK_PERIOD_US } from '../../../src/core/feeds/tracefs/trace-times';
import { PID, Simulation } from '../engine/simulation';

const TASK = 1000;
const READ_US = 100;
const RUN_US = 10_000_000;

const PIPE_FD = 10;
/** A page is its time, its length and then records, each of a header and 12 bytes. */
const [PAGE_BYTES, COMMIT_AT, DATA_AT, RECORD_BYTES] = [4096, 8, 16, 16];
/** Too few for the feed to take them for a flood, and skip them. */
const USED_BYTES = 1024;

function spend({ kernel }: Simulation, us: number): void {
  kernel.cpuClockUs += us;
  kernel.clockUs += us;
}

/** Its trace buffer never runs out of old records, which say nothing. Each read takes READ_US. */
function machineWithBacklog(onRead = (): void => undefined): Simulation {
  const machine = new Simulation({}, { usesTracefs: true });
  const { core, kernel, exports } = machine;
  const page = Buffer.alloc(PAGE_BYTES);
  page.writeBigUInt64LE(BigInt(machine.nowUs) * 1000n);
  page.writeUInt32LE(USED_BYTES - DATA_AT, COMMIT_AT);
  for (let at = DATA_AT; at < USED_BYTES; at += RECORD_BYTES) page[at] = RECORD_BYTES / 4 - 1;
  kernel.descriptors.set(PIPE_FD, (into) => page.copy(into));
  exports.setPageFormat(PAGE_BYTES, 0, COMMIT_AT, DATA_AT);
  exports.addTracedCpu(0, PIPE_FD, true);
  // A read calls this once, and asks the clock twice.
  core.libc.epoll_wait = () => {
    spend(machine, READ_US - 2 * kernel.stepUs);
    onRead();
    return 0;
  };
  return machine;
}

/** With `deadlineUs`, a thread's deadline cuts every sleep short after that time. */
function runWithBacklog(wakeUpUs: number, deadlineUs = Infinity) {
  const seen = { reads: 0, mostReadsAtOnce: 0 };
  let readsAtOnce = 0;
  const machine = machineWithBacklog(() => {
    seen.reads++;
    seen.mostReadsAtOnce = Math.max(seen.mostReadsAtOnce, ++readsAtOnce);
  });
  const { kernel, exports } = machine;
  // A request that stays in flight keeps the ticks going.
  machine.setPriority(TASK, 60);
  machine.submit(TASK, 0, 1);
  machine.readEvents();
  kernel.stepUs = 5;
  kernel.onWait = (_listen, timeoutUs) => {
    kernel.clockUs += Math.min(timeoutUs, deadlineUs);
    if (deadlineUs < Infinity) exports.requestWalkForDeadline();
    spend(machine, wakeUpUs);
    readsAtOnce = 0;
    return 0;
  };

  const [startUs, startCpuUs, startTicks] = [machine.nowUs, kernel.cpuClockUs, exports.tickCount];
  exports.begin();
  while (machine.nowUs - startUs < RUN_US) exports.turn();
  return {
    share: (kernel.cpuClockUs - startCpuUs) / RUN_US,
    readingShare: (seen.reads * READ_US) / RUN_US,
    mostReadsAtOnce: seen.mostReadsAtOnce,
    ticks: exports.tickCount - startTicks,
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

test('batches stay short where a wake-up is cheap', () => {
  expect(runWithBacklog(50).mostReadsAtOnce).toBe(1);
});

test('releases do not wait for the reads that other bookkeeping owes to a backlog', () => {
  const machine = machineWithBacklog();
  const { kernel, exports } = machine;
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

  // Each step fills a batch.
  kernel.stepUs = READ_US;
  kernel.onWait = (_listen, timeoutUs) => ((kernel.clockUs += timeoutUs), 0);
  machine.exit(TASK);
  machine.loseRecords();
  machine.readEvents();
  exports.begin();
  let turns = 0;
  for (; turns < 1000 && `${priorities()}` !== `${defaults}`; turns++) exports.turn();
  // It takes 14 steps or more, so five batches for each would be 70.
  expect(turns).toBeLessThan(50);
});

test.each([
  ['loses its boost if its CPU clock shows that it is busy', 0.9, 0],
  ['keeps its boost if it is mostly idle', 0.2, 48],
])('while the backlog hides its items, a raised worker %s', (_, share, priority) => {
  const machine = machineWithBacklog();
  const { kernel, exports } = machine;
  machine.setPriority(TASK, 60);
  machine.queueUnboundWork(TASK, 1);
  machine.wake(PID.flusher);
  machine.run(PID.flusher);
  machine.pass(0);
  kernel.stepUs = 5;
  kernel.onWait = (_listen, timeoutUs) => ((kernel.clockUs += timeoutUs), 0);
  const turnFor = (us: number): void => {
    for (const endUs = machine.nowUs + us; machine.nowUs < endUs;) exports.turn();
  };
  exports.begin();
  kernel.cpuClocks.set(PID.flusher, () => 1);
  // Long enough for the reading to reach its CPU cap.
  turnFor(12 * CLOCK_PERIOD_US);
  expect(machine.priorityOf(PID.flusher)).toBe(48);

  const startUs = machine.nowUs;
  kernel.cpuClocks.set(PID.flusher, () => 1 + Math.round(share * (machine.nowUs - startUs)));
  turnFor(3 * CLOCK_PERIOD_US);
  expect(machine.priorityOf(PID.flusher)).toBe(priority);
});

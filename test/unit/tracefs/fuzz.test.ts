/** Whatever the pages hold, the feed neither throws nor hangs, and reads the next good page. */
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TRACEPOINTS } from '../../../src/kernel/tracepoints';
import { FakeKernel, ORDINARY, type Step, TASK, WORKER } from './fake-kernel';
import { MACHINES } from './format-files';

const SEEDED = { seed: 2007, numRuns: 300 };
const NUMBERS = 'work function cpu dev s_dev sector nr_sector ino i_ino index order state prio';
const MORE_NUMBERS = 'prev_prio next_prio prev_state common_flags';

const pid = fc.constantFrom(0, 2, TASK, ORDINARY, WORKER);
const number = fc.oneof(fc.nat(2), fc.integer());
const name = fc.oneof(fc.constantFrom('0:1', 'writeback', 'kworker/0:1'), fc.string());
const each = <T>(keys: string, value: fc.Arbitrary<T>): Record<string, fc.Arbitrary<T>> =>
  Object.fromEntries(keys.split(' ').map((key) => [key, value]));

const step: fc.Arbitrary<Step> = fc.tuple(
  fc.constantFrom(...TRACEPOINTS.map(({ path }) => path)),
  pid,
  fc.record<Record<string, number | string>>({
    ...each(`${NUMBERS} ${MORE_NUMBERS}`, number),
    ...each('pid prev_pid next_pid', pid),
    ...each('name comm newcomm workqueue', name),
  }),
);
const steps = fc.array(step, { minLength: 1, maxLength: 12 });

describe.each(MACHINES.slice(0, 3))('longs of $long bytes, pages of $pageBytes', (machine) => {
  /** One feed takes every case, so that damage also meets what earlier damage has left. */
  function fuzz<T>(input: fc.Arbitrary<T>, feed: (kernel: FakeKernel, value: T) => void): number {
    const kernel = new FakeKernel(machine);
    kernel.control.follow = true;
    let tid = 1000;
    const property = fc.property(input, (value) => {
      feed(kernel, value);
      kernel.nowUs += 1_000_000;
      kernel.drain();

      kernel.priorities.set(++tid, 42);
      kernel.trace(['sched/sched_waking', 0, { pid: tid, prio: 57 }]);
      expect(kernel.task(tid).priority).toBe(42);
      kernel.trace(['sched/sched_process_exit', tid, { pid: tid }]);
    });
    fc.assert(property, { ...SEEDED, endOnFailure: true });
    return kernel.lost;
  }
  const usedBytes = (page: Buffer): number => 8 + machine.long + page.readUInt32LE(8);

  it('counts each truncated page once', () => {
    const lost = fuzz(fc.tuple(steps, fc.nat()), (kernel, [records, cut]) => {
      const page = kernel.page(...records);
      kernel.buffers[cut & 1].push(page.subarray(0, 1 + (cut % (usedBytes(page) - 1))));
    });
    expect(lost).toBe(SEEDED.numRuns);
  });

  it('counts none for whole records, however absurd their values', () => {
    expect(fuzz(steps, (kernel, records) => kernel.trace(...records))).toBe(0);
  });

  it('survives changed bytes', () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 12 });
    const lost = fuzz(fc.tuple(steps, changes), (kernel, [records, bytes]) => {
      const page = kernel.page(...records);
      const used = usedBytes(page);
      for (const [place, byte] of bytes) page[place % used] = byte;
      kernel.buffers[bytes.length & 1].push(page);
    });
    expect(lost).toBeGreaterThan(0);
  });

  it('survives changed bytes in a flood', () => {
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
    fuzz(fc.tuple(step, step, changes), (kernel, [one, other, bytes]) => {
      kernel.core.exports.traceSetShortOfTime(true);
      const page = kernel.page(...Array<Step[]>(14).fill([one, other]).flat());
      for (const [at, value] of bytes) page[at % usedBytes(page)] = value;
      kernel.buffers[0].push(page, page);
    });
  });

  it('survives noise behind a good header', () => {
    const noise = fc.int32Array({ maxLength: 200, size: 'max' });
    const lost = fuzz(noise, (kernel, words) => {
      const page = kernel.page(['sched/sched_waking', 0]);
      page.writeUInt32LE(words.byteLength, 8);
      Buffer.from(words.buffer).copy(page, 8 + machine.long);
      kernel.buffers[0].push(page);
    });
    expect(lost).toBeGreaterThan(0);
  });
});

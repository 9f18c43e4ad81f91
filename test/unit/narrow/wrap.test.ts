/** The engine and the tracefs feed, with the 31-bit numbers of a 32-bit CPU. */
import { describe, expect, test, vi } from 'vitest';
import { ageUs, elapsedUs } from '../../../src/elapsed';
import { Clock, readUs } from '../../../src/kernel/clock';
import { addressAt, joined } from '../../../src/service/tables/wide';
import { restAt, smallAt, wrappingSum } from '../../../src/small';
import { Dependency, Limit } from '../../../src/tables/feed-layout';
import { dependencyAt } from '../../../src/tables/feed-tables';
import { FakeKernel, TASK } from '../tracefs/fake-kernel';

await vi.hoisted(async () => {
  const { arch } = process;
  Object.defineProperty(process, 'arch', { value: 'arm' });
  await import('../../../src/small');
  Object.defineProperty(process, 'arch', { value: arch });
});

const WRAP_US = 2 ** 30;

test('times are compared across the wrap, and a very old one is not taken for a new one', () => {
  const afterUs = wrappingSum(WRAP_US - 10, 25);
  expect(afterUs).toBe(15 - WRAP_US);
  expect([elapsedUs(WRAP_US - 10, afterUs), elapsedUs(afterUs, WRAP_US - 10)]).toEqual([25, -25]);
  expect(ageUs(0, wrappingSum(15 * 60e6, 15 * 60e6))).toBe(WRAP_US - 1);
});

test('the clock gives the low 31 bits of the monotonic time', () => {
  const nowUs = Number(BigInt.asIntN(31, process.hrtime.bigint() / 1000n));
  const readingUs = readUs(Clock.Monotonic);
  expect(Math.abs(readingUs)).toBeLessThanOrEqual(WRAP_US);
  expect(ageUs(nowUs, readingUs)).toBeLessThan(5e6);
});

test.each([0x8000_0001n, 0x7fff_ffffn, 1_800_000_000_123_456_789n])('%i survives', (value) => {
  const words = new Int32Array(BigUint64Array.of(value).buffer);
  expect(joined(smallAt(words, 0), restAt(words, 0, true))).toBe(value);
});

test.each([
  [4, 'bf012345'],
  [4, 'c0123454'],
  [4, '40123454'],
  [8, 'ffffffc080123454'],
] as const)('with longs of %i bytes, the work function %s keeps its address', (long, address) => {
  const kernel = new FakeKernel({ long, pageBytes: 4096 });
  const item = { work: 0x1000, function: BigInt(`0x${address}`), workqueue: 'events', cpu: 0 };
  kernel.trace(['workqueue/workqueue_queue_work', TASK, item]);
  const { words } = kernel.tables;
  const open = Array.from({ length: Limit.Slots }, (_, slot) => dependencyAt(slot)).filter(
    (at) => words[at + Dependency.Refs] > 1,
  );
  expect(open.map((at) => addressAt(words, at + Dependency.WorkFunction))).toEqual([address]);
});

test.each([2 ** 30, 2 ** 31, 2 ** 32])('I/O across sector %i ends when all of it has', (edge) => {
  const kernel = new FakeKernel({ long: 4, pageBytes: 4096 });
  const extent = (sector: number, nr_sector: number) => ({ dev: 1, sector, nr_sector });
  kernel.trace(
    ['block/block_bio_queue', TASK, extent(edge - 8, 16)],
    ['block/block_rq_complete', 0, extent(edge, 8)],
  );
  expect(kernel.openDependencies()).toHaveLength(1);
  kernel.trace(['block/block_rq_complete', 0, extent(edge - 8, 8)]);
  expect(kernel.openDependencies()).toEqual([]);
});

// Each of these tests crosses the wrap.
describe('adaptive', () => import('../engine/adaptive.test').then(() => undefined));
describe('harm', () => import('../engine/harm.test').then(() => undefined));
describe('input', () => import('../engine/input.test').then(() => undefined));
describe('recovery', () => import('../engine/recovery.test').then(() => undefined));

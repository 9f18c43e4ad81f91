/** A record does not say whether a dirty page is a file's or the block device's own. */
import { expect, test } from 'vitest';
import { FakeKernel, TASK } from './fake-kernel';

const dev = (major: number, minor: number): number => major * 2 ** 20 + minor;

test.each([
  ['the disk itself', '8:16', dev(8, 16), 0],
  ['a partition', '8:16', dev(8, 31), 0],
  ['a partition with an extended number', '8:16', dev(259, 3), 0],
  ['a partition of an NVMe disk', '259:4', dev(259, 2), 0],
  ['the twentieth partition of an eMMC', '179:0', dev(179, 20), 0],
  ['a file with the number of an earlier disk', '8:16', dev(8, 1), 1],
  ['a file with the number of a later disk', '8:16', dev(8, 32), 1],
  ["a file with the disk's major", '8:0', dev(8, 70_000), 1],
  ['a file with the extended major', '8:0', dev(259, 70_000), 1],
  ['a file on a network file system', '0:40', 41, 1],
])('%s', (_, name, ino, files) => {
  const kernel = new FakeKernel();
  kernel.trace(['writeback/writeback_dirty_folio', TASK, { name, ino }]);
  expect(kernel.dirtyInodes).toBe(files);
});

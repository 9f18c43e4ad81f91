import { expect, test } from 'vitest';
import { TestCore } from './test-core';

test('every import can be called in a way that changes nothing', () => {
  const { exports, kernel } = new TestCore();
  kernel.setSetting = () => 0;
  exports.callEachImport(2);
  expect([kernel.changes, kernel.notices]).toEqual([[], []]);
});

test('an import that returns more than 31 bits fails the test', () => {
  const { exports, libc } = new TestCore();
  libc.open = () => 2 ** 30;
  expect(() => exports.readLruKb()).toThrow('beyond 31 bits');
});

test('so does one that is given more', () => {
  const { exports, setupTables, libc } = new TestCore();
  setupTables.setup.buffersAlias = 2 ** 30;
  libc.open = () => -1;
  expect(() => exports.readLruKb()).toThrow('beyond 31 bits');
});

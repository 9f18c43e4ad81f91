import { expect, test } from 'vitest';
import { housekeepingCpus, parseCpuList } from '../../../src/kernel/cpu-lists';
import { FakeRoot } from './fake-root';

test.each([
  ['0-2,5\n', [0, 1, 2, 5]],
  ['', []],
  ['(null)', []],
  ['0-99999999999', []],
])('the CPU list %j', (list, cpus) => {
  expect(parseCpuList(list)).toEqual(cpus);
});

test.each([
  ['0-3', '', '(null)', [0, 1, 2, 3]],
  ['0-4', '0,2', '2-3', [1, 4]],
  ['1', '1', '', [1]],
  ['', '', '', [0]],
])('housekeeping with %j online, %j isolated and %j tickless', (online, isolated, nohz, cpus) => {
  const root = new FakeRoot({
    '/sys/devices/system/cpu/online': online,
    '/sys/devices/system/cpu/isolated': isolated,
    '/sys/devices/system/cpu/nohz_full': nohz,
  });
  expect(housekeepingCpus(root.path)).toEqual(cpus);
});

import { expect, test } from 'vitest';
import { possibleCpus } from '../../../src/kernel/cpu-lists';
import { refuseUnfitMachine } from '../../../src/kernel/preflight';
import { FakeRoot } from './fake-root';

function cpusOf(possible: string): number[] {
  const root = new FakeRoot({
    '/sys/devices/system/cpu/possible': possible,
    '/sys/devices/system/cpu/online': '0-1',
  });
  return possibleCpus(root.path);
}

test.each([
  ['0-3', [0, 1, 2, 3]],
  ['', [0, 1]],
])('the possible CPUs by %j', (possible, cpus) => {
  expect(cpusOf(possible)).toEqual(cpus);
});

test('a little-endian machine with as many CPUs as there are rows may start', () => {
  expect(() => refuseUnfitMachine(cpusOf('0-1023'), 'LE')).not.toThrow();
});

test.each(['0-1024', '0,1024'])('one with the possible CPUs %s may not', (possible) => {
  expect(() => refuseUnfitMachine(cpusOf(possible), 'LE')).toThrow(
    /can have 1025 CPUs.*boot with nr_cpus=1024$/,
  );
});

test('nor may a big-endian one', () => {
  expect(() => refuseUnfitMachine([0], 'BE')).toThrow(/is big-endian.*on a little-endian one$/);
});

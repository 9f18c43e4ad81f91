import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isKernelThread, readProcStat } from '../../../src/kernel/proc-stat';
import { FakeRoot, KTHREAD } from './fake-root';

test('no name can shift or forge a field', () => {
  const root = new FakeRoot();
  const fields = {
    state: 'D',
    flags: 0x400040,
    cpuTicks: 1234,
    nice: -20,
    threadCount: 3,
    startTicks: 2 ** 40,
    priority: 60,
    policy: 2,
    cpu: 3,
  };
  const piece = fc.constantFrom(
    ')',
    '(',
    ') S ',
    ' ',
    '\n',
    '\r',
    '\x1b[2J',
    'é',
    `${KTHREAD}`,
    '1',
  );
  fc.assert(
    fc.property(fc.string({ unit: piece }), (name) => {
      root.addThread(7, { name, ...fields });
      expect(readProcStat(7, root.path)).toEqual({ name, ...fields });
    }),
    { seed: 7 },
  );
});

test('a thread that is gone, or whose file is cut short, is null', () => {
  const root = new FakeRoot({ '/proc/8/task/8/stat': '8 (x) S 1 2', '/proc/9/task/9/stat': '' });
  expect([7, 8, 9].map((pid) => readProcStat(pid, root.path))).toEqual([null, null, null]);
});

test('another error is not mistaken for an exit', () => {
  const root = new FakeRoot({ '/proc/7/task/7/stat/inside': '' });
  expect(() => readProcStat(7, root.path)).toThrow('EISDIR');
});

test('reads this very process', () => {
  const stat = readProcStat(process.pid)!;
  expect(isKernelThread(stat)).toBe(false);
  expect(stat.threadCount).toBeGreaterThan(1);
  expect(stat.startTicks).toBeGreaterThanOrEqual(readProcStat(process.ppid)!.startTicks);
});

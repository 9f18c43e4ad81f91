import { mkdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { NameBytes } from '../../../src/core/memory/text';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import { RunState } from '../../../src/core/tables/feed-terms';
import { Message, Notice, ProcFile } from '../../../src/core/tables/message-terms';
import { TestCore } from '../core/test-core';
import { FakeRoot, KTHREAD } from './fake-root';

const PID = 4_194_303;
const HAS_MEMORY = 'VmPeak:\t8 kB';

function setUp(files: Record<string, string> = {}) {
  const root = new FakeRoot(files);
  const core = new TestCore();
  core.kernel.readFile = (path) => {
    try {
      return readFileSync(root.path + path, 'utf8');
    } catch (error) {
      return (error as { errno: number }).errno;
    }
  };
  const into = core.reserve(NameBytes.Full);
  core.bytesAt(into, NameBytes.Full).fill(0xff);
  const sent: number[][] = [];
  core.kernel.send = (message) => sent.push([...message.subarray(0, Message.Values + 3)]) > 0;
  /** What the service is told at the next tick. */
  const reports = (): number[][] => (core.exports.reportUnreadable(), sent.splice(0));
  return { root, reader: core.exports, into, nameRead: () => core.textAt(into), reports };
}

test('no name can shift or forge a field', () => {
  const { root, reader, into, nameRead } = setUp();
  const unit = fc.constantFrom(...'() \nRa1');
  const examples: [string][] = [['a b'], ['(sd-pam)'], ['x) R 1 (y'], [''], [')'.repeat(63)]];
  const property = fc.property(fc.string({ unit, maxLength: 63, size: 'max' }), (name) => {
    root.addThread(PID, { name, flags: KTHREAD, state: 'D', startTicks: 500 });
    expect([reader.readThreadName(PID, into), nameRead()]).toEqual([1, name]);
    expect(reader.readRunState(PID)).toBe(RunState.Blocked);
    expect([499, 500].map((seen) => reader.isPidReused(PID, seen))).toEqual([1, 0]);
  });
  fc.assert(property, { seed: 1, numRuns: 100, examples });
});

test.each([
  ['a task', 0, false],
  ['a kernel thread that is exiting', KTHREAD | TaskFlag.Exiting, false],
  ['a kernel thread with the top flag set', KTHREAD + 2 ** 31, true],
])('whether %s has a name', (_, flags, expected) => {
  const { root, reader, into } = setUp();
  root.addThread(PID, { name: 'kswapd0', flags });
  expect(reader.readThreadName(PID, into)).toBe(Number(expected));
});

test.each([1, 99, 100, 2 ** 30 - 1, 2 ** 30, 2 ** 31, 2 ** 32, 2 ** 32 + 1, 2 ** 37 + 12_345])(
  'a start at tick %i is compared exactly',
  (startTicks) => {
    const { root, reader } = setUp();
    root.addThread(PID, { name: 'k', flags: KTHREAD, startTicks });
    const seen = [0, startTicks - 1, startTicks, startTicks + 1, startTicks + 2 ** 32];
    expect(seen.map((at) => reader.isPidReused(PID, at))).toEqual([1, 1, 0, 0, 0]);
  },
);

test('a pid that has gone to a task is reused, however early that began', () => {
  const { root, reader } = setUp();
  root.addThread(PID, { name: 'kswapd0', startTicks: 1 });
  expect(reader.isPidReused(PID, 500)).toBe(1);
});

test.each(['a (b) c', 'Tgid: 1', '\nUid: 0', 'fifteen-symbols'])(
  'a task called %j has its own name, process and real user',
  (name) => {
    const { root, reader, into, nameRead } = setUp();
    root.addThread(PID, { name, status: `Tgid:\t77\nUid:\t1000\t0\t0\t0\n${HAS_MEMORY}` });
    expect([reader.readTask(PID, into), nameRead(), reader.readUid(PID)]).toEqual([77, name, 1000]);
  },
);

test('a thread without memory is no task, unless its groups may have hidden that line', () => {
  const { root, reader, into } = setUp();
  root.addThread(5, { name: 'kswapd0', status: 'Tgid:\t5' });
  root.addThread(6, {
    name: 'x',
    status: `Tgid:\t6\nGroups:\t${'1000 '.repeat(999)}\n${HAS_MEMORY}`,
  });
  expect([5, 6].map((tid) => reader.readTask(tid, into))).toEqual([0, 6]);
});

test('the LRU size counts each page once, and no unevictable one', () => {
  const meminfo =
    'MemTotal: 999 kB\nActive(anon): 20 kB\nActive: 30 kB\nInactive: 12 kB\nUnevictable: 5 kB';
  expect(setUp({ '/proc/meminfo': meminfo }).reader.readLruKb()).toBe(42);
});

test('a thread that has gone is no error', () => {
  const { reader, into, reports } = setUp();
  expect([reader.readThreadName(5, into), reader.isPidReused(5, 0)]).toEqual([0, 0]);
  expect([reader.readRunState(5), reader.readTask(5, into), reader.readUid(5)]).toEqual([
    RunState.Asleep,
    0,
    -1,
  ]);
  expect(reports()).toEqual([]);
});

test('a file that cannot be read is reported once, even if a thread has gone since', () => {
  const { root, reader, reports } = setUp();
  mkdirSync(`${root.path}/proc/5/status`, { recursive: true });
  expect([reader.readUid(5), reader.readUid(6)]).toEqual([-1, -1]);
  expect(reports()).toEqual([[Notice.Unreadable, 5, ProcFile.Status, constants.errno.EISDIR]]);
  expect(reports()).toEqual([]);
});

import { mkdirSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readLruKb } from '../../../src/kernel/memory-usage';
import { takeScan } from '../../../src/kernel/scan';
import { FakeRoot, KTHREAD, WORKER } from './fake-root';

const scan = (root: FakeRoot) => takeScan({ disks: true }, root.path);
const FIFO_60 = { policy: 1, priority: 60 };

test('the flag, not the name, makes a kernel thread', () => {
  const root = new FakeRoot();
  root.addThread(2, { name: 'kswapd0', flags: KTHREAD, ...FIFO_60 });
  root.addThread(3, { name: 'kswapd0' });
  root.addThread(4, { name: 'kworker/0:1-x', ...FIFO_60 });
  const { threads, tasks } = scan(root);
  expect(threads.map(({ pid }) => pid)).toEqual([2]);
  expect(tasks).toMatchObject([{ tid: 4, name: 'kworker/0:1-x' }]);
});

test.each([
  ['kworker/0:1-events', WORKER, 'kworker/0:1'],
  ['kworker/12:3H+kblockd', WORKER, 'kworker/12:3H'],
  ['kworker/u8:2+flush-254:0', WORKER, 'kworker/u8:2'],
  ['kworker/R-ext4-rsv-conversion', WORKER, 'kworker/R-ext4-rsv-conversion'],
  ['kworker/R-writeback+flush-254:0', WORKER, 'kworker/R-writeback'],
  ['kworker/R-kblockd-kblockd', WORKER, 'kworker/R-kblockd'],
  ['kworker/R-flush-x', WORKER, 'kworker/R-flush-x'],
  ['writeback-flush-8:0', WORKER, 'writeback'],
  ['ext4-rsv-conversion', WORKER, 'ext4-rsv-conversion'],
  ['irq/24-a+b', KTHREAD, 'irq/24-a+b'],
])('%s loses its work suffix, and no more', (name, flags, expected) => {
  const root = new FakeRoot();
  root.addThread(2, { name, flags });
  expect(scan(root).threads[0].name).toBe(expected);
});

test('a thread has a CPU only when it is bound to one', () => {
  const root = new FakeRoot();
  for (const [index, list] of ['3', '0-1', '0,2'].entries()) {
    root.addThread(2 + index, { name: 'k', flags: KTHREAD, status: `Cpus_allowed_list:\t${list}` });
  }
  expect(scan(root).threads.map(({ cpu }) => cpu)).toEqual([3, -1, -1]);
});

test('finds each live real-time thread, even behind a leader that has exited', () => {
  const root = new FakeRoot();
  root.addThread(10, { name: 'main', state: 'Z', threadCount: 4, ...FIFO_60 });
  root.addThread(11, { name: 'rr', tgid: 10, policy: 2, priority: 5, status: 'RssAnon:\t 8 kB' });
  root.addThread(12, { name: 'normal', tgid: 10 });
  root.addThread(13, { name: 'deadline', tgid: 10, policy: 6 });
  expect(scan(root).tasks).toMatchObject([
    { tid: 11, tgid: 10, priority: 5, anonKb: 8 },
    { tid: 13, tgid: 10, priority: 100, anonKb: 8 },
  ]);
});

test.each([
  [0, 120, 50],
  [100, 20, 50],
  [130, 0, 40],
  [9999, 0, 0],
])('%i kB of locked memory is not reclaimable', (lockedKb, anonKb, fileKb) => {
  const root = new FakeRoot();
  const status = `VmLck:\t${lockedKb} kB\nRssAnon:\t100 kB\nRssFile:\t50 kB\nRssShmem:\t20 kB`;
  root.addThread(10, { name: '\nRssAnon: 7', status, ...FIFO_60 });
  expect(scan(root).tasks).toMatchObject([{ anonKb, fileKb }]);
});

test.each([
  ['0::/system.slice/a:b.service', '/system.slice/a:b.service'],
  ['2:cpu,cpuacct:/x\n1:name=systemd:/a.service\n0::/', '/a.service'],
  ['2:cpu:/x', ''],
])('the cgroup of %j', (cgroup, expected) => {
  const root = new FakeRoot();
  root.addThread(10, { name: 'task', cgroup, ...FIFO_60 });
  expect(scan(root).tasks[0].cgroup).toBe(expected);
});

test('threads that vanish during the scan are left out', () => {
  const root = new FakeRoot({ '/proc/5/comm': 'gone', '/proc/10/task/11/comm': 'gone' });
  root.addThread(6, { name: 'going', flags: KTHREAD });
  rmSync(`${root.path}/proc/6/status`);
  root.addThread(10, { name: 'task', threadCount: 2, ...FIFO_60 });
  expect(scan(root)).toMatchObject({ threads: [], tasks: [{ tid: 10 }], disks: [] });
});

test('the LRU size counts each page once, and no unevictable one', () => {
  const meminfo =
    'MemTotal: 999 kB\nActive: 30 kB\nInactive: 12 kB\nActive(anon): 20 kB\nUnevictable: 5 kB';
  expect(readLruKb(new FakeRoot({ '/proc/meminfo': meminfo }).path)).toBe(42);
});

test('says which kernel threads want a CPU', () => {
  const root = new FakeRoot();
  root.addThread(2, { name: 'starved', flags: KTHREAD, state: 'R' });
  root.addThread(3, { name: 'idle', flags: KTHREAD, state: 'I' });
  expect(scan(root).threads.map(({ runnable }) => runnable)).toEqual([true, false]);
});

test('without disks, gives the tasks alone', () => {
  const root = new FakeRoot();
  root.addIrq(20, 'virtio0');
  root.addBlockDevice('/sys/devices/virtio0/block/vda', '254:0');
  root.addThread(10, { name: 'task', ...FIFO_60 });
  const found = takeScan({ disks: false }, root.path);
  expect(found).toMatchObject({ threads: [], disks: [], tasks: [{ tid: 10 }] });
});

test('a file that cannot be read costs only the disk or task that it describes', () => {
  const root = new FakeRoot({ '/sys/devices/virtual/block/loop0/loop/backing_file': '/dev/shm/a' });
  root.link('/dev/shm/a', 'a');
  root.addBlockDevice('/sys/devices/virtual/block/loop0', '7:0');
  root.addIrq(20, 'virtio0');
  root.addBlockDevice('/sys/devices/virtio0/block/vda', '254:0');
  root.addThread(10, { name: 'task', ...FIFO_60 });
  mkdirSync(`${root.path}/proc/11/task/11/stat`, { recursive: true });
  expect(scan(root)).toMatchObject({
    threads: [{ pid: 200 }],
    tasks: [{ tid: 10 }],
    disks: [
      { name: 'loop0', irqs: [] },
      { name: 'vda', irqs: [{ threads: [200] }] },
    ],
  });
});

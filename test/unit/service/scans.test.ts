import { mkdirSync, rmSync } from 'node:fs';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { takeScan } from '../../../src/kernel/scan';
import type { Scan, ScannedTask } from '../../../src/kernel/scan-types';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { createLog } from '../../../src/service/log';
import { Problems } from '../../../src/service/open-problems';
import { LONGEST_RETRY_MS, SPACING_MS, Scanner } from '../../../src/service/scanner';
import { REFRESH_MS, TaskWatch } from '../../../src/service/task-watch';
import { FakeRoot } from '../kernel/fake-root';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

describe('scans', () => {
  const ACTIONS = '/sys/kernel/irq/20/actions';

  function setUp() {
    const root = new FakeRoot();
    root.addIrq(20, 'virtio0');
    root.addBlockDevice('/sys/devices/virtio0/block/vda', '254:0');
    const take = vi.fn((options: { disks: boolean }) => takeScan(options, root.path));
    const delivered: Scan[] = [];
    const log = createLog({ write() {} }, 'json');
    const problems = new Problems(log);
    const scanner = new Scanner(take, (scan) => delivered.push(scan), log, problems);
    const irqCounts = () => delivered.map(({ disks }) => disks[0].irqs.length);
    const spoil = () => {
      rmSync(root.path + ACTIONS);
      mkdirSync(root.path + ACTIONS);
    };
    return { root, take, delivered, problems, scanner, irqCounts, spoil };
  }

  test('a burst gets one scan, after a pause, with disks only if any request asked for them', () => {
    const { take, delivered, scanner } = setUp();
    scanner.request(false);
    vi.runAllTimers();
    for (const disks of [false, true, false]) scanner.request(disks);
    vi.advanceTimersByTime(SPACING_MS - 1);
    expect(take).toHaveBeenCalledTimes(1);
    vi.runAllTimers();
    scanner.request(false);
    vi.runAllTimers();
    expect(delivered.map(({ disks }) => disks.length)).toEqual([0, 1, 0]);
  });

  test('an unreadable file is shown and tried again, and the reactor hears only of a change', () => {
    const { root, problems, scanner, irqCounts, spoil } = setUp();
    spoil();
    scanner.request(true);
    vi.advanceTimersByTime(10 * LONGEST_RETRY_MS);
    expect(irqCounts()).toEqual([0]);
    expect(problems.all).toMatchObject([
      { summary: `cannot read ${root.path}${ACTIONS} (EISDIR)` },
    ]);

    rmSync(root.path + ACTIONS, { recursive: true });
    root.write(ACTIONS, 'virtio0');
    vi.advanceTimersByTime(LONGEST_RETRY_MS);
    expect(irqCounts()).toEqual([0, 1]);
    expect([problems.all, vi.getTimerCount()]).toEqual([[], 0]);
  });

  test('a disk keeps its interrupt through a passing error, but no longer as its own', () => {
    const { delivered, scanner, irqCounts, spoil } = setUp();
    scanner.request(true);
    vi.runAllTimers();
    spoil();
    scanner.request(true);
    vi.advanceTimersByTime(SPACING_MS);
    expect(irqCounts()).toEqual([1, 1]);
    expect(delivered.map(({ disks }) => disks[0].irqs[0].shared)).toEqual([false, true]);
  });

  test('one that fails altogether is answered, and then tried again', () => {
    const { take, delivered, scanner } = setUp();
    take.mockImplementationOnce(() => {
      throw new Error('planted');
    });
    scanner.request(true);
    vi.runAllTimers();
    expect(delivered.map(({ disks }) => disks.length)).toEqual([0, 1]);
  });
});

describe('the watch on tasks', () => {
  function setUp(settings: Partial<Settings>) {
    const task = { tid: 9, tgid: 9, name: 'a', priority: 9, cgroup: '/a', anonKb: 1, fileKb: 1 };
    const deliver = vi.fn<(tasks: ScannedTask[]) => void>();
    const read = (processes: number[]) => (processes.includes(9) ? [{ ...task }] : []);
    const watch = new TaskWatch(read, deliver, () => ({ ...defaultSettings(), ...settings }));
    watch.follow([{ ...task }], []);
    return { task, deliver, watch };
  }

  test('does nothing by default', () => {
    setUp({});
    expect(vi.getTimerCount()).toBe(0);
  });

  test('under weighted, sends the sizes unasked, also of a process that the scan missed', () => {
    const { task, deliver, watch } = setUp({ policy: 'weighted' });
    watch.follow([], [9]);
    task.anonKb = 500;
    vi.advanceTimersByTime(2 * REFRESH_MS);
    expect(deliver.mock.calls).toEqual([[[task]], [[task]]]);
  });

  test('with cgroup patterns, wakes the reactor only for a move', () => {
    const ignoreTasks = { ...defaultSettings().ignoreTasks, cgroups: ['/b'] };
    const { task, deliver } = setUp({ ignoreTasks });
    vi.advanceTimersByTime(5 * REFRESH_MS);
    task.cgroup = '/b';
    vi.advanceTimersByTime(5 * REFRESH_MS);
    expect(deliver.mock.calls).toEqual([[[task]]]);
  });
});

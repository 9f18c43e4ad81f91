/** What the engine marks, and what the service remembers of it. */
import { expect, test } from 'vitest';
import { planTuning } from '../../../src/cli/export/tuning-plan';
import { TaskFlag } from '../../../src/core/os/thread-kind';
import { TICK_US } from '../../../src/core/policy/times';
import { NeedLog } from '../../../src/core/tables/need-terms';
import type { Incident } from '../../../src/protocol/incidents';
import { defaultSettings } from '../../../src/protocol/settings';
import { IncidentStore } from '../../../src/service/incidents/store';
import { MOST_NAMES, NeedKeeper } from '../../../src/service/need-keeper';
import { delay, locked, preempted, recordIn, runner } from '../audit/delays';
import { PolledMachine } from '../engine/polled-machine';
import { fifo, IRQ_DEFAULT, PID, Simulation } from '../engine/simulation';
import { FakeRoot } from '../kernel/fake-root';

const [TASK, HOG, UART] = [1000, 1001, 30];
const [WORKER] = PID.workers;

function watch(machine = new Simulation()) {
  const root = new FakeRoot({ '/sys/devices/system/cpu/online': '0-1' });
  const keeper = new NeedKeeper(machine.view().tables, root.path);
  const needs = (...incidents: Incident[]) =>
    keeper.report(false, recordIn(new IncidentStore(), incidents).kept);
  const pins = (...incidents: Incident[]) =>
    Object.fromEntries(
      planTuning(needs(...incidents)).threads.map(({ name, priority }) => [name, priority]),
    );
  const notStatic = () => planTuning(needs()).notStatic.join('\n');
  const start = (tid: number, priority: number, name = `task-${tid}`) => {
    machine.setPriority(tid, priority);
    const [nameStart, nameEnd] = new BigUint64Array(
      Uint8Array.from(Buffer.concat([Buffer.from(name)], 16)).buffer,
    );
    Object.assign(machine.taskEntryOf(tid), { nameStart, nameEnd });
    machine.pass(0);
  };
  const hog = (priority: number) => {
    start(HOG, priority);
    machine.wake(HOG);
    machine.run(HOG);
    machine.settle();
  };
  start(TASK, 60);
  return { machine, root, keeper, needs, pins, notStatic, start, hog };
}

function useWorker(machine: Simulation, tid = TASK): void {
  machine.queueWork(tid, 0, 1);
  machine.pass(0);
  machine.startWork(0, 1);
  machine.endWork(0);
  machine.sleep(WORKER, 'waiting');
  machine.settle();
}

function addThread(machine: Simulation, pid: number, name: string, priority = 0): void {
  machine.kernel.names.set(pid, name);
  machine.settings.set(pid, fifo(priority));
  machine.scan({ threads: [{ pid, name, flags: TaskFlag.Kthread, cpu: 0 }], disks: [] });
  machine.pass(0);
}

const now = () => ({ time: new Date().toISOString() });

test.each([false, true])(
  'the peak outlasts the boost and the task (dry run: %s)',
  (observesOnly) => {
    const { machine, pins, start } = watch(new Simulation({}, { observesOnly }));
    expect(pins()).toEqual({});
    useWorker(machine);
    machine.exit(TASK);
    start(HOG, 20);
    useWorker(machine, HOG);
    expect(machine.priorityOf(WORKER)).toBe(0);
    expect(pins()).toEqual({ 'kworker/0:*': 48 });
  },
);

test('a need that repeats is logged once', () => {
  const { machine } = watch();
  for (let uses = 0; uses < 5; uses++) useWorker(machine);
  expect(machine.core.engineTables.needCount[0]).toBe(1);
});

test('a thread that came and went before the service looked is covered', () => {
  const { machine, pins, hog } = watch();
  hog(55);
  addThread(machine, UART, 'irq/4-ttyS2', IRQ_DEFAULT);
  machine.wake(UART);
  machine.pass(0);
  machine.exit(UART);
  machine.kernel.names.delete(UART);
  machine.settle();
  expect(machine.threadWith(UART)).toBeUndefined();
  expect(pins()).toEqual({ 'irq/*-ttyS2': 56 });
});

test('a trial is no need', () => {
  const { machine, needs, hog } = watch();
  hog(55);
  machine.wake(WORKER);
  machine.pass(1_500_000);
  expect(machine.kernel.changes.map(({ pid }) => pid)).toContain(WORKER);
  expect(needs().threads).toEqual([]);
});

test("a rule's idle priority is kept, and a thread that a rule protects is left out", () => {
  const threadRules = [
    { name: 'irq/*-vdb', idle: 90 },
    { name: 'kworker/*', neverTouch: true },
  ];
  const { machine, pins } = watch(new Simulation({ threadRules }));
  useWorker(machine);
  expect(pins(delay(now()))).toEqual({ 'irq/*-vdb': 90 });
});

test('a lowered thread keeps its default', () => {
  const { machine, pins, start } = watch();
  start(TASK, 20);
  machine.submit(TASK, 0, 1);
  machine.pass(0);
  expect(machine.priorityOf(PID.irqs[0])).toBe(20);
  expect(pins()).toEqual({ 'ksoftirqd/0': 20 });
});

test.each([
  ['that starved another thread', () => delay({ ...now(), culprit: runner(55) }), 56],
  ["that starved a holder's thread", () => locked({ behind: runner(55) }, now()), 56],
  ['below the boost', () => delay({ ...now(), culprit: runner(30) }), 48],
  ['as high as the task', () => delay({ ...now(), culprit: runner(60) }), 48],
  ['that only preempted', () => preempted({ ...now(), culprit: runner(55) }), 48],
  ['of an earlier run', () => delay({ time: '2020-01-01T00:00:00Z', culprit: runner(55) }), 48],
])('a hog %s', (_, incident, priority) => {
  const { machine, pins } = watch();
  useWorker(machine);
  expect(pins(incident())).toEqual({ 'kworker/0:*': priority });
});

test('no hog takes a thread past its cap', () => {
  const { machine, pins } = watch(
    new Simulation({ threadRules: [{ name: 'kworker/*', cap: 40 }] }),
  );
  useWorker(machine);
  expect(pins(delay({ ...now(), culprit: runner(55) }))).toEqual({ 'kworker/0:*': 40 });
});

test('writeback is listed, and not pinned', () => {
  const { machine, pins, notStatic, hog } = watch();
  hog(30);
  machine.dirty(TASK, 1);
  machine.settle();
  machine.queueFlush();
  machine.wake(PID.flusher);
  machine.pass(3 * TICK_US);
  expect(machine.priorityOf(PID.flusher)).toBe(31);
  expect(pins()).toEqual({});
  expect(notStatic()).toMatch(/^Bulk work that was needed.*kworker\/u\*/m);
});

test('so is the making of a worker', () => {
  const { machine, pins, notStatic } = watch();
  machine.queueWork(TASK, 0, 1);
  machine.wake(WORKER, TASK);
  machine.run(WORKER);
  machine.sleep(WORKER, 'blocked');
  machine.pass(0);
  expect(machine.priorityOf(PID.kthreadd)).toBe(48);
  expect(pins()).toEqual({ 'kworker/0:*': 48 });
  expect(notStatic()).toMatch(/^New workers.*kworker\/0:\*\.\nThe making of a thread.*kthreadd/);
});

test('so is relief', () => {
  const machine = new PolledMachine({ relief: { ...defaultSettings().relief, enabled: true } });
  const { pins, notStatic } = watch(machine);
  machine.exit(TASK);
  machine.flush();
  machine.live(300_000);
  expect(pins()).toEqual({});
  expect(notStatic()).toMatch(/^Relief.*kworker\/1:\*/);
});

test('the tasks that pay are those that the thread passes on its CPU, also if they have gone', () => {
  const { machine, root, keeper, needs, start } = watch();
  for (const [tid, priority, cpus] of [
    [1, 30, '0-1'],
    [2, 30, '1'],
    [3, 48, '0'],
    [4, 49, '0'],
  ] as const) {
    root.addThread(2000 + tid, { name: '', status: `Cpus_allowed_list:\t${cpus}` });
    start(2000 + tid, priority);
    keeper.check();
    machine.exit(2000 + tid);
  }
  useWorker(machine);
  expect(planTuning(needs()).threads[0].payers).toEqual([
    { name: 'task-2003', priority: 48 },
    { name: 'task-2001', priority: 30 },
  ]);
});

test.each([
  [NeedLog.Rows - 1, true],
  [NeedLog.Rows + 50, false],
])('%i needs between two looks are all covered, and complete is %s', (count, isComplete) => {
  const { machine, needs } = watch(new Simulation({ threadRules: [{ name: 'pump*', idle: 9 }] }));
  for (let index = 0; index < count; index++) addThread(machine, 3000 + index, `pump${index}`);
  machine.settle();
  expect(needs().threads).toHaveLength(count);
  expect(needs().isComplete).toBe(isComplete);
});

test('made-up names of tasks take only so much room, and the export says so', () => {
  const { needs, start } = watch();
  for (let index = 0; index < MOST_NAMES; index++) start(2000 + index, 10);
  expect(needs().tasks).toHaveLength(MOST_NAMES);
  expect(planTuning(needs()).warnings.join()).toContain('no room');
});

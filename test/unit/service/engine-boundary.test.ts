/** What reports and `[tasks]` may and may not do to the real engine. */
import { expect, test } from 'vitest';
import { defaultSettings, type Settings } from '../../../src/protocol/settings';
import { lineFor } from '../../../src/service/reactor-log';
import { reportCounters } from '../../../src/service/tables/counters';
import { pageRatioOf } from '../../../src/service/tables/page-ratio';
import { reportState } from '../../../src/service/tables/state-report';
import { LRU_KB, PID, Simulation } from '../engine/simulation';
import { FakeRoot } from '../kernel/fake-root';

const [LISTED, OTHER] = [1000, 1001];

function withUsers(settings: Partial<Settings> = {}) {
  const includeTasks = { ...defaultSettings().includeTasks, users: [7], names: ['task-*'] };
  const machine = new Simulation({ policy: 'max', includeTasks, ...settings });
  const uids = machine.kernel.uids.set(LISTED, 7).set(OTHER, 8);
  return { machine, uids };
}

/** As the service makes it, from a /proc in which the task has half of LRU_KB. */
function report(machine: Simulation, lruKb: number) {
  const root = new FakeRoot({ '/proc/meminfo': `MemTotal: 1 kB\nActive: ${lruKb} kB` });
  root.addThread(LISTED, { name: 'task', status: `RssAnon:\t${LRU_KB / 2} kB` });
  const view = machine.view();
  const ratio = pageRatioOf(view, root.path);
  const disks = { names: new Map(), completers: new Map() };
  return { state: reportState(view, disks, ratio), counters: reportCounters(view, ratio, 0) };
}

test('a report under weighted moves no priority, and shows the ratio in force', () => {
  const machine = new Simulation({ policy: 'weighted' });
  machine.setPriority(LISTED, 50);
  machine.settle();
  machine.setResidentKb(LISTED, LRU_KB / 2);
  machine.settle();
  const { state, counters } = report(machine, 2 * LRU_KB);
  expect([state.rtPageRatio, counters.rtPageRatio]).toEqual([0.5, 0.5]);
  machine.settle();
  expect(machine.priorityOf(PID.kswapd)).toBe(20);
});

test('a report under adaptive shows the current ratio, and keeps it from the policy', () => {
  const machine = new Simulation();
  machine.setPriority(LISTED, 50);
  machine.settle();
  expect(report(machine, LRU_KB).state.sets).toMatchObject([{ ratio: 0.5, result: 20 }]);
  expect(machine.view().engine.header.ratioPpm).toBe(0);
});

test("with no scan at all, a listed user's task counts at once and another's never", () => {
  const { machine } = withUsers();
  machine.setPriority(OTHER, 90);
  machine.queueWork(OTHER, 0, 1);
  machine.setPriority(LISTED, 40);
  machine.queueWork(LISTED, 1, 2);
  machine.pass(0);
  const priorities = [...PID.workers, PID.kswapd].map((pid) => machine.priorityOf(pid));
  expect(priorities).toEqual([0, 40, 40]);
});

test("another user's task does not pass for a listed one whose id it has got", () => {
  const { machine, uids } = withUsers();
  machine.setPriority(LISTED, 40);
  machine.settle();
  machine.losesEvents = true;
  machine.exit(LISTED);
  uids.set(LISTED, 8);
  machine.setPriority(LISTED, 40);
  machine.losesEvents = false;
  machine.queueWork(LISTED, 0, 1);
  machine.pass(0);
  expect(machine.priorityOf(PID.workers[0])).toBe(0);
});

test('a change of user is noticed, and a user that cannot be read changes nothing', () => {
  const { machine, uids } = withUsers();
  machine.setPriority(LISTED, 40);
  machine.settle();
  const kswapdAfter = (change: () => void): number => {
    change();
    machine.pass(3e6);
    return machine.priorityOf(PID.kswapd);
  };
  expect(kswapdAfter(() => uids.set(LISTED, -1))).toBe(40);
  expect(kswapdAfter(() => uids.set(LISTED, 8))).toBe(0);
  expect(kswapdAfter(() => (uids.set(2000, -1), machine.setPriority(2000, 70)))).toBe(0);
});

test.each([
  ['info', []],
  ['debug', ['[tasks] leaves a task out', 'a task has a new priority', 'changed a priority']],
] as const)('what the level %s logs of tasks and changes', (logLevel, lines) => {
  const { machine } = withUsers({ logLevel });
  machine.kernel.notices.length = 0;
  machine.setPriority(OTHER, 90);
  machine.setPriority(LISTED, 40);
  machine.settle();
  const logged = machine.kernel.notices.map(({ notice: kind, pid, value }) =>
    lineFor({ kind, values: [pid, value], name: '' }, machine.config),
  );
  expect(logged.map((line) => line?.[1])).toEqual(lines);
});

import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { IoPriority, Packed } from '../../../src/core/os/setting';
import type { Scheduler } from '../../../src/restore/recover';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { boost, coreWithState, fifo } from './simulation';
import '../promises/redirect-proc.mjs';

const BOOSTED = boost(fifo(50));
const HELD = IoPriority.BestEffort | 4;
const WORKER_FLAG = 0x20;

/** What a killed daemon has left: these threads, from pid 11 on, boosted to 50. */
async function leftBy(...names: string[]) {
  const root = new FakeRoot({ '/proc/sys/kernel/random/boot_id': 'a-boot' });
  const { exports, kernel } = coreWithState('a-boot');
  const pids = names.map((name, index) => {
    const record = exports.openRecord(11 + index, Packed.Normal);
    exports.recordChange(record, BOOSTED, BOOSTED);
    exports.recordIoPriority(record, HELD);
    exports.recordSafety(record, name.startsWith('kworker'));
    const flags = KTHREAD | (name.startsWith('kworker') ? WORKER_FLAG : 0);
    root.addThread(11 + index, { name, flags });
    return 11 + index;
  });
  root.write('/run/state', kernel.stateFile);
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('KPRIO_FAKE_ROOT', root.path).stubEnv('KPRIO_RUN_DIR', `${root.path}/run`);
  vi.resetModules();
  const { recover } = await import('../../../src/restore/recover');
  const { recoverAfterCrash } = await import('../../../src/restore/keep-once');

  const settings = new Map(pids.map((pid) => [pid, BOOSTED]));
  const ioPriorities = new Map(pids.map((pid) => [pid, HELD]));
  const refusals = new Map<number, number>();
  const scheduler: Scheduler = {
    settingOf: (pid) => settings.get(pid) ?? Packed.Gone,
    setSetting: (pid, setting) => refusals.get(pid) ?? (settings.set(pid, setting) && 0),
    ioPriorityOf: (pid) => ioPriorities.get(pid) ?? -1,
    setIoPriority: (pid, value) => ioPriorities.set(pid, value) && 0,
  };
  return {
    settings,
    ioPriorities,
    refusals,
    hasFile: () => existsSync(`${root.path}/run/state`),
    recover: () => recover(scheduler),
    recoverAfterCrash: () => recoverAfterCrash(scheduler),
  };
}

test('a restore goes on past refusals, names each with its cause, and can be repeated', async () => {
  const left = await leftBy('kswapd0', 'jbd2/vda-8', 'kworker/0:1');
  left.refusals.set(11, constants.errno.EINVAL).set(12, constants.errno.EBUSY);
  const first = left.recover();
  expect(first).toMatchObject({
    incomplete: true,
    restored: [{ pid: 13 }],
    failed: [{ pid: 11 }, { pid: 12 }],
    warnings: [
      expect.stringMatching(/kswapd0 \(11\).*EINVAL/),
      expect.stringMatching(/jbd2\/vda-8 \(12\).*EBUSY/),
    ],
  });
  expect(first.warnings.join()).not.toContain('root');

  left.refusals.clear();
  expect(left.recover()).toMatchObject({ incomplete: false, restored: [{ pid: 11 }, { pid: 12 }] });
  expect([...left.settings.values(), ...left.ioPriorities.values()]).toEqual(Array(6).fill(0));
  expect(left.hasFile()).toBe(false);
});

test("a restore leaves a new IRQ thread its own 50, and anyone's I/O priority", async () => {
  const left = await leftBy('irq/9-uart', 'kworker/0:1');
  left.settings.set(11, fifo(50)).set(12, fifo(50));
  left.ioPriorities.set(12, IoPriority.Idle);
  left.recover();
  expect([...left.settings.values()]).toEqual([fifo(50), Packed.Normal]);
  expect([...left.ioPriorities.values()]).toEqual([IoPriority.None, IoPriority.Idle]);
});

test('a safe boost outlasts one crash, and not a second in a row', async () => {
  const left = await leftBy('kswapd0', 'kworker/0:1');
  expect(left.recoverAfterCrash()).toMatchObject({ restored: [{ pid: 11 }], kept: [12] });
  expect([left.settings.get(12), left.ioPriorities.get(12)]).toEqual([BOOSTED, HELD]);
  expect(left.recoverAfterCrash()).toMatchObject({ restored: [{ pid: 12 }], kept: [] });
  expect(left.hasFile()).toBe(false);
});

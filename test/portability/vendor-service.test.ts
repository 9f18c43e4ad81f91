/** The .deb under systemd, on a kernel like a vendor's. */
import { copyFile, readFile } from 'node:fs/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bootGuest, changedThreads, kernelThreads } from '../harness';
import type { Guest, KernelThread } from '../harness';
import { buildDeb, useScratchDir } from '../packaging/artifacts';
import { startTerminalTask, waitForThreadAt } from '../packaging/boosting';
import { prepareSmallRoot, smallRootDir } from '../packaging/small-root';
import { journal, unitProperty } from '../packaging/unit';
import { vendor } from './vendor-platform';

const LOAD = '/tmp/kprio-load';

const scratch = useScratchDir();
let guest: Guest;
let before: KernelThread[];

beforeAll(async () => {
  const { deb } = await buildDeb('x64', scratch.path);
  await copyFile('dist/kprio-load-x64', `${scratch.path}/kprio-load`);
  await prepareSmallRoot('amd64');
  guest = await bootGuest({
    platform: { ...vendor, rootDir: smallRootDir('amd64') },
    projectDir: scratch.path,
    systemd: true,
    icount: true,
    memoryMb: 1024,
  });
  before = await kernelThreads(guest);
  await guest.run(`cp kprio-load ${LOAD}; dpkg -i ${deb}`);
});
afterAll(() => guest?.stop());

test('the package holds the fragment that this kernel was built from', async () => {
  expect(await guest.readFile('/usr/share/kprio/kernel/kprio.cfg')).toBe(
    await readFile('kernel/kprio.cfg', 'utf8'),
  );
});

test('the service boosts, reports, and restores when it is stopped', async () => {
  expect(await unitProperty(guest, 'ActiveState'), await journal(guest)).toBe('active');
  expect(await unitProperty(guest, 'StatusText')).toContain('feed tracefs');
  const task = await startTerminalTask(guest, LOAD);
  await waitForThreadAt(guest, /^kworker/);
  expect(await guest.run(`kprio explain ${task.pid}`)).toContain('flush_to_ldisc');
  const metrics = await guest.run(
    `exec 5<>/dev/tcp/127.0.0.1/11947; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&5; cat <&5`,
  );
  expect(metrics).toMatch(/^kprio_/m);
  const status = await guest.readFile(`/proc/${await unitProperty(guest, 'MainPID')}/status`);
  expect(status).toMatch(/^VmLck:\s+[1-9]/m);
  expect(await unitProperty(guest, 'NRestarts')).toBe('0');

  await guest.run('systemctl stop kprio');
  expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
  await task.stop();
});

test('a CPUWeight on another unit makes the start fail, and the journal gives the fix', async () => {
  const sysctl = 'kernel.sched_rt_runtime_us=-1';
  await guest.run('systemd-run -p CPUWeight=50 sleep 1000');
  expect((await guest.exec('systemctl start kprio')).code).not.toBe(0);
  await guest.run('systemctl stop kprio');
  expect(await journal(guest)).toMatch(new RegExp(`RT_GROUP_SCHED.*${sysctl}`));
  expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);

  await guest.run('echo -1 > /proc/sys/kernel/sched_rt_runtime_us; systemctl start kprio');
  await startTerminalTask(guest, LOAD);
  await waitForThreadAt(guest, /^kworker/);
});

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { unpackNode } from '../../scripts/lib/node-runtime.mjs';
import {
  bootGuest,
  changedThreads,
  kernelThreads,
  selectedFeeds,
  selectedKernels,
} from '../harness';
import type { Guest, KernelThread } from '../harness';
import { buildDeb, installWithoutCompiler, useScratchDir } from '../packaging/artifacts';
import { boostAndRestore, startTerminalTask, waitForThreadAt } from '../packaging/boosting';
import { journal, unitProperty } from '../packaging/unit';
import { arm64 } from './arm64-platform';

const scratch = useScratchDir();
let deb: string;
let path: string;
let load: string;

beforeAll(async () => {
  const built = await buildDeb('arm64', scratch.path);
  const prefix = `${scratch.path}/npm`;
  const flags = ['--cpu=arm64', '--ignore-scripts'];
  const { bin, packageDir } = await installWithoutCompiler(built.tarball, prefix, ...flags);
  unpackNode(24, 'arm64', prefix);
  [deb, path, load] = [built.deb, bin, `${packageDir}/dist/kprio-load-arm64`];
});

describe.each(selectedKernels())('arm64, Linux %s', (kernel) => {
  let guest: Guest;
  let before: KernelThread[];

  async function expectBoostUntil(removal: string): Promise<void> {
    expect(await unitProperty(guest, 'ActiveState'), await journal(guest)).toBe('active');
    const task = await startTerminalTask(guest, load);
    await waitForThreadAt(guest, /^kworker/);
    expect(await unitProperty(guest, 'NRestarts')).toBe('0');
    await guest.run(removal);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    await task.stop();
  }

  beforeAll(async () => {
    const machine = { kernel, platform: arm64, memoryMb: 1024, systemd: true };
    guest = await bootGuest({ ...machine, projectDir: scratch.path });
    expect(await guest.run('uname -vm')).toMatch(/PREEMPT_RT.*aarch64/);
    before = await kernelThreads(guest);
  });
  afterAll(() => guest?.stop());

  test.each(selectedFeeds())('the tarball boosts and restores with %s', async (feed) => {
    expect((await boostAndRestore(guest, { path, load, feed })).feed).toBe(feed);
  });

  test('the tarball runs as a service from /usr/local', async () => {
    await guest.run(`
      mkdir -p /usr/local; mount --bind npm /usr/local
      cp /usr/local/lib/node_modules/kprio/systemd/* /etc/systemd/system/
      systemctl enable --now kprio`);
    await expectBoostUntil(
      'systemctl disable --now kprio; rm /etc/systemd/system/kprio*; umount /usr/local',
    );
  });

  test('the .deb installs, boosts as a service, and restores on removal', async () => {
    await guest.run(`dpkg -i ${deb}`);
    await expectBoostUntil('dpkg -r kprio');
  });
});

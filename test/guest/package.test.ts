import { readdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bootGuest, changedThreads, kernelThreads, pollUntil, selectedKernels } from '../harness';
import type { Guest } from '../harness';
import { isMatrixChosen } from '../harness/matrix';
import {
  buildTarball,
  installWithoutCompiler,
  publishToGit,
  useScratchDir,
} from '../packaging/artifacts';
import {
  WORKER_PRIORITY,
  boostAndRestore,
  startTerminalTask,
  waitForThreadAt,
} from '../packaging/boosting';

describe('ways to install', () => {
  const scratch = useScratchDir();
  let guest: Guest;
  let fromTarball: { bin: string; packageDir: string };
  let fromGit: typeof fromTarball;
  let load: string;

  const runFrom = ({ bin }: { bin: string }) =>
    boostAndRestore(guest, { path: `${bin}:${dirname(process.execPath)}`, load });

  beforeAll(async () => {
    const { path } = scratch;
    fromTarball = await installWithoutCompiler(await buildTarball(path), `${path}/tarball`);
    fromGit = await installWithoutCompiler(await publishToGit(path), `${path}/git`);
    load = `${fromTarball.packageDir}/dist/kprio-load-x64`;
    guest = await bootGuest({ kernel: selectedKernels()[0], memoryMb: 1024 });
  });
  afterAll(() => guest?.stop());

  test('npm start passes its flags and SIGTERM on to the daemon', async () => {
    const before = await kernelThreads(guest);
    const npm = await guest.spawn('exec npm start -- --policy weighted');
    const isReady = async () => (await npm.output()).stdout.includes('"msg":"ready"');
    await pollUntil('the daemon', isReady, { timeoutMs: 180_000, intervalMs: 1000 });
    const task = await startTerminalTask(guest, load);
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    expect(await guest.run('kprio status')).toContain('weighted');
    await guest.run(`kill -TERM ${npm.pid}`);
    expect((await npm.wait()).code).toBe(0);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    await task.stop();
  });

  test('the tarball boosts through eBPF, with the checkout gone', async () => {
    await guest.run('mount -t tmpfs hide "$PWD"');
    expect(await readdir(`${fromTarball.packageDir}/dist`)).toContain('kprio-load-arm64');
    expect((await runFrom(fromTarball)).feed).toBe('ebpf');
  });

  test('a git URL installs with no clang, and boosts through tracefs with no libbpf', async () => {
    expect(await readdir(`${fromGit.packageDir}/dist`)).not.toContain('kprio.bpf.o');
    await guest.run('rm /usr/lib/x86_64-linux-gnu/libbpf.so*');
    expect((await runFrom(fromGit)).feed).toBe('tracefs');
  });

  if (isMatrixChosen())
    test('the tarball falls back to tracefs with no libbpf', async () => {
      expect((await runFrom(fromTarball)).feed).toBe('tracefs');
    });
});

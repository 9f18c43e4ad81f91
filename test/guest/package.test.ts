import { readdir, readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { version } from '../../package.json';
import { bootGuest, changedThreads, kernelThreads, pollUntil, selectedKernels } from '../harness';
import type { Guest } from '../harness';
import { hostShell } from '../harness/host';
import { isMatrixChosen } from '../harness/matrix';
import {
  buildPackages,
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
import { rtirqTests } from '../packaging/from-rtirq';
import { busyboxTests, containerTests, fillRoot } from '../packaging/images';
import { tourTests } from '../packaging/manual-tour';
import { noGapTests } from '../packaging/no-gap';
import { releaseTests } from '../packaging/release-files';
import { upgradeTests } from '../packaging/upgrades';

const scratch = useScratchDir();
const built = { dir: '', tarball: '', deb: '', gitUrl: '' };

beforeAll(async () => {
  const dir = scratch.path;
  const gitUrl = await publishToGit(dir);
  const [tarball, deb] = await buildPackages('x64', `${dir}/release`, 'deb', 'archive');
  Object.assign(built, { dir, gitUrl, tarball, deb });
});

describe('the packages', () => {
  const field = async (name: string) =>
    (await hostShell('dpkg-deb -f "$@"', built.deb, name)).trim();

  test("the .deb's version names the commit, and it does without libbpf", async () => {
    const commit = await hostShell('tar -xOf "$1" package/dist/commit', built.tarball);
    const [release, build] = (await field('Version')).split(/\+\d{14}\.\d+\./);
    expect([release, build]).toEqual([version, commit.trim()]);
    expect(await field('Depends')).not.toContain('libbpf');
    expect(await field('Recommends')).toBe('libbpf1');
  });

  test('the .deb has nothing under /lib, and has its notices', async () => {
    const files = await hostShell('dpkg-deb --fsys-tarfile "$1" | tar -t', built.deb);
    expect(files.match(/^\.\/[^/\n]+\/$/gm)).toEqual(['./etc/', './usr/']);
    expect(files).toContain('./usr/share/doc/kprio/CHANGELOG.md');
    expect(files).toContain('./usr/lib/kprio/dist/bundled-licenses.txt');
  });

  test("the manual's commands for Yocto and Buildroot fill a root that runs", async () => {
    const root = await fillRoot(built.dir, 'rootfs');
    expect(await hostShell('"$1/usr/bin/kprio" check-config', root)).toContain('policy');
    const files = await hostShell('cd "$1"; find . ! -type d', root);
    expect(files.match(/[^/]+\/[^/]+\.node$|kprio-load-.*/gm)?.sort()).toEqual([
      'kprio-load-x64',
      'linux_x64/koffi.node',
    ]);
    for (const path of [
      'usr/bin/kprio',
      'usr/lib/systemd/system/kprio.service',
      'etc/kprio/kprio.toml',
      'etc/init.d/S05kprio',
    ])
      expect(files).toContain(`./${path}\n`);
  });
});

describe('an upgrade of the .deb', () => upgradeTests(built));

if (isMatrixChosen()) {
  describe('by the manual', () => tourTests(built));
  describe('an import from rtirq', rtirqTests);
  describe('time without protection', () => noGapTests(built));
  describe('a release', () => releaseTests(built));
  describe("a read-only root with BusyBox's init", () => busyboxTests(built));
  describe('a privileged container', () => containerTests(built));
}

describe('ways to install', () => {
  let guest: Guest;
  let fromTarball: { bin: string; packageDir: string };
  let fromGit: typeof fromTarball;
  let load: string;

  const runFrom = ({ bin }: { bin: string }) =>
    boostAndRestore(guest, { path: `${bin}:${dirname(process.execPath)}`, load });

  beforeAll(async () => {
    const { path } = scratch;
    fromTarball = await installWithoutCompiler(built.tarball, `${path}/tarball`);
    fromGit = await installWithoutCompiler(built.gitUrl, `${path}/git`);
    load = `${fromTarball.packageDir}/dist/kprio-load-x64`;
    guest = await bootGuest({ kernel: selectedKernels()[0], memoryMb: 1024 });
  });
  afterAll(() => guest?.stop());

  test('an install knows its commit', async () => {
    const versionOf = ({ bin }: { bin: string }) => hostShell('"$1/kprio" -V', bin);
    const published = await hostShell('git -C "$1/kprio.git" rev-parse HEAD', built.dir);
    expect(await versionOf(fromGit)).toBe(`${version}+${published.slice(0, 7)}\n`);
    expect(await versionOf(fromTarball)).toBe(`${version}+${await readFile('dist/commit')}`);
  });

  if (isMatrixChosen())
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

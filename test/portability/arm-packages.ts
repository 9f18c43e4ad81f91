/** The tarball and the .deb, installed on an ARM system that has no Node of its own. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { unpackNode } from '../../scripts/lib/node-runtime.mjs';
import type { Finding } from '../../src/cli/checks/finding';
import type { FeedName } from '../../src/protocol/settings';
import { bootGuest, changedThreads, kernelThreads, selectedKernels } from '../harness';
import type { Guest, KernelThread } from '../harness';
import type { Platform } from '../harness/options';
import { buildDeb, installWithoutCompiler, useScratchDir } from '../packaging/artifacts';
import { boostAndRestore, startTerminalTask, waitForThreadAt } from '../packaging/boosting';
import { journal, unitProperty } from '../packaging/unit';

export interface ArmSystem {
  platform: Platform;
  /** As `uname -m` gives it. */
  machine: string;
  /** The tarball's Node: a key of packaging/node-runtimes.json. */
  node: string;
  /** The feeds to try, and the one that kprio is to take by itself. */
  feeds: FeedName[];
  usualFeed: FeedName;
  /** Whether the .deb's own Node gets no security fixes. */
  hasOldNode: boolean;
}

/** Installs a package of that name and version, with whatever files are in /tmp/NAME. */
const installStandIn = (name: string, version: string): string => `(
  mkdir -p /tmp/${name}/DEBIAN; cd /tmp/${name}
  printf '%s\\n' Package:${name} Version:${version} Architecture:$(dpkg --print-architecture) > DEBIAN/control
  dpkg-deb -Znone -b . ../${name}.deb; dpkg -i ../${name}.deb) >&2`;

/** Gives where the packages are, once the tests run. */
export function packageTests(system: ArmSystem): { dir: string; deb: string } {
  const { platform, machine, node, feeds, usualFeed, hasOldNode } = system;
  const { arch } = platform;
  const scratch = useScratchDir();
  const built = { dir: '', deb: '' };
  let path: string;
  let load: string;

  beforeAll(async () => {
    const { tarball, deb } = await buildDeb(arch, scratch.path);
    const prefix = `${scratch.path}/npm`;
    const flags = [`--cpu=${arch}`, '--ignore-scripts'];
    const { bin, packageDir } = await installWithoutCompiler(tarball, prefix, ...flags);
    unpackNode(node, arch, prefix);
    [path, load] = [bin, `${packageDir}/dist/kprio-load-${arch}`];
    Object.assign(built, { dir: scratch.path, deb });
  });

  describe.each(selectedKernels())('the packages on Linux %s', (kernel) => {
    let guest: Guest;
    let before: KernelThread[];

    const isMetricsPortOpen = async (): Promise<boolean> =>
      (await guest.exec('exec 5<>/dev/tcp/127.0.0.1/11947')).code === 0;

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
      const options = { kernel, platform, memoryMb: 1024, systemd: true };
      guest = await bootGuest({ ...options, projectDir: scratch.path });
      expect(await guest.run('uname -vm')).toMatch(new RegExp(`PREEMPT_RT.*${machine}`));
      before = await kernelThreads(guest);
    });
    afterAll(() => guest?.stop());

    test.each(feeds)('the tarball boosts and restores with %s', async (feed) => {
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

    test('the .deb boosts as a service, on the feed that doctor predicts, and restores on removal', async () => {
      await guest.run(`dpkg -i ${built.deb}`);
      expect(await unitProperty(guest, 'StatusText')).toContain(usualFeed);
      const { stdout } = await guest.exec('exec kprio doctor --json');
      const { findings } = JSON.parse(stdout) as { findings: Finding[] };
      expect(findings.find(({ check }) => check === 'feed')?.summary).toContain(`use ${usualFeed}`);
      if (usualFeed === 'tracefs') expect(stdout).toContain('need a 64-bit system');
      expect(await journal(guest)).not.toContain('cannot bound its delay');
      expect(await isMetricsPortOpen()).toBe(!hasOldNode);
      await expectBoostUntil('dpkg -r kprio');
    });

    if (hasOldNode)
      test('an upgrade from 0.1.0 keeps the metrics port, and a purge leaves no file of that', async () => {
        await guest.run(`dpkg -P kprio; ${installStandIn('kprio', '0.1.0')}; dpkg -i ${built.deb}`);
        expect(await isMetricsPortOpen(), await journal(guest)).toBe(true);
        expect(await guest.run('dpkg -P kprio >&2; find /etc -path "/etc/kprio*"')).toBe('');
      });

    if (hasOldNode)
      test("the .deb takes the system's Node if that is better than its own", async () => {
        const versionWith = (nodejs: string) =>
          guest.run(`
            node=/tmp/nodejs/usr/bin/node; mkdir -p $(dirname $node)
            printf '#!/bin/sh\\necho system' > $node; chmod +x $node
            ${installStandIn('nodejs', nodejs)}
            kprio -V`);
        await guest.run(`dpkg --unpack ${built.deb}`);
        expect(await versionWith('18.20.4+dfsg-1~deb12u3')).toMatch(/^\d/);
        expect(await versionWith('20.19.2+dfsg-1+deb13u3')).toBe('system\n');
      });
  });
  return built;
}

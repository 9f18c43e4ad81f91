/** One machine's life by the manual: its commands as written, in an order in which each can work. */
import { dirname } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { version } from '../../package.json';
import { bootGuest, pollUntil, type Guest } from '../harness';
import { hostShell } from '../harness/host';
import { startTerminalTask } from './boosting';
import { Run, shown, SUDO } from './manual';
import { unitProperty } from './unit';

/** `built` is filled in before the tests run. Its directory has the packages in release/. */
export function tourTests(built: { dir: string; gitUrl: string }): void {
  let guest: Guest;

  /** A guest has no network, and no one to say yes to apt. */
  const asTyped = (command: string): string => `${SUDO}
    export npm_config_offline=true npm_config_prefix=/usr/local PATH=$PATH:${dirname(process.execPath)}
    cd ${built.dir}
    ${command
      .replace('./NEW.deb', `--reinstall ./release/kprio_${version}_amd64.deb`)
      .replace(/^systemctl [\w-]+$/, '$& kprio')
      .replace('bin/kprio', 'kprio')}`;

  async function runAll(kind: RegExp, edit = (command: string) => command): Promise<void> {
    for (const command of shown(kind)) await guest.run(asTyped(edit(command)));
  }

  beforeAll(async () => {
    guest = await bootGuest({ projectDir: built.dir, systemd: true, memoryMb: 1536 });
    await guest.writeFile('/etc/apt/apt.conf.d/yes', 'APT::Get::Assume-Yes "true";');
    await guest.run(`rm -rf /var/lib/apt/lists/* /usr/sbin/policy-rc.d /etc/dpkg/dpkg.cfg.d/*
      rm -f /var/lib/man-db/auto-update`);
  });
  afterAll(() => guest?.stop());

  test.each(shown(Run.Pack))('%s', async (command) => {
    // In a clone, so as to leave the checkout's release/ alone.
    const clone = `cd "$(mktemp -dp "$1")"; git clone -q "\${2#git+}" .; cp -a "$OLDPWD"/{node_modules,dist} .`;
    const output = await hostShell(`${clone}; ${command}`, built.dir, built.gitUrl);
    expect(output).toContain(`kprio-${version}.tgz`);
  });

  test.each(shown(Run.Git))('%s', async (command) => {
    const typed = command.replace(/git\+\S+/, built.gitUrl);
    const script = `${SUDO}; export npm_config_prefix=$1/from-git; ${typed} >&2; "$1/from-git/bin/kprio" -V`;
    expect(await hostShell(script, built.dir)).toContain(version);
  });

  test('the .deb, and what there is to ask of it', async () => {
    await runAll(Run.InstallDeb);
    expect(await unitProperty(guest, 'ActiveState')).toBe('active');
    const task = await startTerminalTask(guest, '/usr/lib/kprio/dist/kprio-load-x64');
    await runAll(Run.Ask, (command) => command.replace(/(?<=explain )[^-\s]\S*/, `${task.pid}`));
    await task.stop();
    await runAll(Run.Control);
    await runAll(Run.RemoveDeb);
    expect((await guest.exec('ls /usr/bin/kprio')).code).not.toBe(0);
  });

  test('the tarball, as a service and by hand', async () => {
    await runAll(Run.InstallTarball);
    await runAll(Run.Enable);
    expect(await unitProperty(guest, 'ActiveState')).toBe('active');
    await guest.run('systemctl stop kprio');
    for (const command of new Set(
      shown(Run.Daemon).map((line) => line.replace(/^sudo | &$/g, '')),
    )) {
      const daemon = await guest.spawn(asTyped(`exec ${command}`));
      const isReady = async () => (await daemon.output()).stdout.includes('"msg":"ready"');
      await pollUntil(command, isReady, { timeoutMs: 180_000, intervalMs: 1000 });
      expect((await daemon.stop('SIGTERM')).code).toBe(0);
    }
    await runAll(Run.Restore);
    await runAll(Run.Uninstall);
    expect((await guest.exec('ls /usr/local/bin/kprio')).code).not.toBe(0);
  });
}

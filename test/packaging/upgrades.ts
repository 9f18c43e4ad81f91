/** The .deb's scripts and units over an upgrade. A stand-in takes the place of the daemon, which is slow to start. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bootGuest, type Guest } from '../harness';
import { hostShell } from '../harness/host';
import { isMatrixChosen } from '../harness/matrix';
import { x64 } from '../harness/x64';
import { pathIn } from '../unit/promises/releases';
import { prepareSmallRoot, smallRootDir } from './small-root';

/** Like the daemon, it keeps a file in /run/kprio for as long as it runs. */
const STAND_IN = `[Unit]
StartLimitIntervalSec=0
[Service]
Type=exec
WatchdogSec=0
ExecStartPre=touch /run/kprio/state
ExecStart=
ExecStart=sleep infinity
ExecStopPost=
ExecStopPost=rm /run/kprio/state`;

/** new.deb is the package without its program. 0.1.0.deb has that release's scripts and layout. */
const MAKE_PACKAGES = `
  mkdir "$2/hollow"; cd "$2/hollow"
  dpkg-deb --fsys-tarfile "$1" | tar -x --exclude=./usr/{bin,share,lib/kprio}
  dpkg-deb --control "$1"; rm DEBIAN/md5sums
  dpkg-deb --build . ../new.deb
  rm DEBIAN/p*; cp "$OLDPWD/$3"/* DEBIAN
  [ -d lib ] || { mv usr/lib .; rmdir usr; }
  sed -i 's/^Version:.*/Version: 0.1.0/' DEBIAN/control
  dpkg-deb --build . ../0.1.0.deb`;

type Upgrade = [
  from: string,
  unit: 'enabled' | 'disabled',
  daemon: 'running' | 'stopped',
  to: string,
];

const UPGRADES: Upgrade[] = [
  ['0.1.0', 'disabled', 'running', 'new'],
  ['new', 'disabled', 'running', 'new'],
];
const FURTHER_UPGRADES: Upgrade[] = [
  ['new', 'disabled', 'stopped', 'new'],
  ['new', 'enabled', 'stopped', 'new'],
  ['new', 'enabled', 'running', '0.1.0'],
  ['0.1.0', 'enabled', 'running', 'new'],
  ['0.1.0', 'disabled', 'stopped', 'new'],
];

/** `built` is filled in before the tests run. */
export function upgradeTests(built: { dir: string; deb: string }): void {
  let guest: Guest;
  let installed = '';

  async function install(name: string, first = ''): Promise<void> {
    await guest.run(`${first}\ndpkg -i ${name}.deb`);
    installed = name;
  }

  async function unit(): Promise<Record<string, string>> {
    const text = await guest.run('exec systemctl show -p ActiveState,UnitFileState,MainPID kprio');
    return Object.fromEntries(text.split('\n').map((line) => line.split('=')));
  }

  beforeAll(async () => {
    await hostShell(MAKE_PACKAGES, built.deb, built.dir, pathIn('a44063b', 'stored/deb'));
    await prepareSmallRoot('amd64');
    const platform = { ...x64, rootDir: smallRootDir('amd64') };
    guest = await bootGuest({ platform, projectDir: built.dir, systemd: true });
    await guest.writeFile('/etc/systemd/system/kprio.service.d/stand-in.conf', STAND_IN);
  });
  afterAll(() => guest?.stop());

  test.each([...UPGRADES, ...(isMatrixChosen() ? FURTHER_UPGRADES : [])])(
    'from %s, %s and %s, to %s',
    async (from, enablement, daemon, to) => {
      if (installed !== from) await install(from);
      if ((await unit()).UnitFileState !== enablement)
        await guest.run(`systemctl ${enablement.slice(0, -1)} kprio`);
      await guest.run('systemctl start kprio');
      const { MainPID } = await unit();
      // With no pause between the stop and the upgrade, which must tell that stop from its own.
      await install(to, daemon === 'stopped' ? 'systemctl stop kprio' : '');

      const after = await unit();
      // As in Debian's own packages, an enabled unit is started even if it was not running.
      const isWanted = daemon === 'running' || enablement === 'enabled';
      expect(after).toMatchObject({
        ActiveState: isWanted ? 'active' : 'inactive',
        UnitFileState: enablement,
      });
      expect(after.MainPID).not.toBe(MainPID);
      // /lib is a link to /usr/lib, so the removal of an old path could take the new file with it.
      const files = await guest.run(`
        ls /lib/systemd/system/kprio{.service,-restore.service,-user.service,-wchan.socket,-wchan@.service} > /dev/null
        find /etc/systemd/system -name 'kprio*' -xtype l; find /run -maxdepth 1 -name 'kprio.*'`);
      expect(files).toBe('');
    },
  );
}

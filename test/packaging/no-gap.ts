/** One machine's time without protection under systemd: at boot, in an upgrade, a restart and a crash. */
import { copyFile } from 'node:fs/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ECHO, echoesDuring, echoesIn, hogOf } from '../guest/echoes';
import {
  bootGuest,
  changedThreads,
  type Guest,
  kernelThreads,
  type KernelThread,
} from '../harness';
import { hostShell } from '../harness/host';
import { cachedDir } from '../harness/image';
import { Limit } from '../harness/rig';
import { parseKernelThreads } from '../harness/threads';
import { x64 } from '../harness/x64';
import { prepareSmallRoot, smallRootDir } from './small-root';
import { journal, unitProperty, waitForUnit } from './unit';

const LOAD = '/usr/lib/kprio/dist/kprio-load-x64';
const COPY = '/tmp/kprio-load';
const HOG_PERCENT = 40;
const OLD_RELEASE = 'a44063b';
const TIMEOUT = { timeout: 1_200_000 };

/** An application that knows nothing of kprio, and a note of the threads before either. */
const UNITS = {
  // A workload dies with its parent, so the shell stays until the result is written.
  app: `[Service]\nExecStart=sh -c 'trap "" TERM; ${LOAD} ${ECHO} > /run/app & ${LOAD} ${hogOf(HOG_PERCENT)} & wait'`,
  stock: `[Unit]\nDefaultDependencies=no\nBefore=sysinit.target\n[Service]\nType=oneshot\nExecStart=-sh -c 'cat /proc/[0-9]*/stat > /run/stock'`,
};

/** The harness empties /etc/systemd/system and /etc/kprio, so the links are in /usr. */
const FILL_ROOT = `
  cp -a "$1" "$2/root"; cd "$2/root"
  dpkg-deb --fsys-tarfile "$3" | tar -x --keep-directory-symlink
  cd usr/lib/systemd/system
  echo "$4" > app.service; echo "$5" > stock.service
  ln -s ../{kprio,app,stock}.service multi-user.target.wants/`;

const BUILD_OLD = `
  mkdir "$1/tree"; git archive "$2" | tar -xC "$1/tree"; cd "$1/tree"
  ln -s "$OLDPWD/node_modules" .
  node scripts/package.mjs --arch x64 > /dev/null
  mv release/*.deb ../old.deb; rm -r "$1/tree"`;

/** `built` is filled in before the tests run. */
export function noGapTests(built: { dir: string; deb: string }): void {
  let guest: Guest;
  let stock: KernelThread[];
  const property = (name: string) => unitProperty(guest, name);
  const changes = async () => changedThreads(stock, await kernelThreads(guest));

  async function measure(what: string, script: string) {
    const echoes = await echoesDuring(guest, COPY, HOG_PERCENT, script);
    console.log(`${what}:`, echoes);
    expect(await property('SubState'), await journal(guest)).toBe('running');
    return echoes;
  }

  async function expectHandOver(what: string, script: string): Promise<void> {
    const [pid, invocation] = [await property('MainPID'), await property('InvocationID')];
    expect.soft((await measure(what, script)).worstMs).toBeLessThanOrEqual(Limit.ResponseMs);
    const { daemon } = JSON.parse(await guest.run('kprio status --json'));
    expect(daemon).toMatchObject({ pid: Number(await property('MainPID')), problems: [] });
    expect(daemon.pid).not.toBe(Number(pid));
    expect(await property('InvocationID')).toBe(invocation);
  }

  beforeAll(async () => {
    await prepareSmallRoot('amd64');
    await hostShell(FILL_ROOT, smallRootDir('amd64'), built.dir, built.deb, UNITS.app, UNITS.stock);
    const old = await cachedDir(`deb-${OLD_RELEASE}`, async (dir) => {
      await hostShell(BUILD_OLD, dir, OLD_RELEASE);
    });
    await copyFile(`${old}/old.deb`, `${built.dir}/old.deb`);
    const platform = { ...x64, rootDir: `${built.dir}/root` };
    const options = { projectDir: built.dir, systemd: true, icount: true };
    guest = await bootGuest({ ...options, platform, memoryMb: 1536 });
    stock = parseKernelThreads(await guest.readFile('/run/stock'));
    await guest.run(`cp ${LOAD} ${COPY}`);
  }, TIMEOUT.timeout);
  afterAll(() => guest?.stop());

  test('an ordinary service is protected from its first echo', async () => {
    const echoes = echoesIn(await guest.run('nap 5; systemctl stop app; cat /run/app'));
    const at = async (unit: string, time: string) =>
      Number(await guest.run(`systemctl show --value -p ${time}TimestampMonotonic ${unit}`)) / 1000;
    const heldMs =
      (await at('basic.target', 'ActiveEnter')) - (await at('sysinit.target', 'ActiveEnter'));
    console.log('boot:', { ...echoes, heldMs });
    expect(await at('kprio', 'ActiveEnter')).toBeLessThanOrEqual(
      await at('basic.target', 'ActiveEnter'),
    );
    expect(echoes.worstMs).toBeLessThanOrEqual(Limit.ResponseMs);
    expect(await journal(guest, '-b')).not.toMatch(/ordering cycle/i);
  });

  test('kprio restart leaves no gap', TIMEOUT, () => expectHandOver('restart', 'kprio restart'));

  test(
    "systemd watches the successor, and a crash leaves its task's worker raised",
    TIMEOUT,
    async () => {
      const echoes = await measure(
        'crash',
        `pid=$(systemctl show --value -p MainPID kprio); kill -STOP $pid
      while [ -e /proc/$pid ]; do nap 0.5; done
      until systemctl --quiet is-active kprio; do nap 2; done`,
      );
      expect(await journal(guest)).toMatch(/Watchdog timeout[^]*stay raised[^]*took over/);
      expect(echoes.worstMs).toBeLessThanOrEqual(Limit.ResponseMs);
    },
  );

  test('everything is restored if no daemon follows a crash', TIMEOUT, async () => {
    const task = await guest.spawn(`exec ${COPY} ${ECHO}`);
    await guest.writeFile('/run/systemd/system/kprio.service.d/a.conf', '[Service]\nRestartSec=1h');
    await guest.run('systemctl daemon-reload; systemctl kill -s KILL kprio');
    await waitForUnit(guest, 'SubState', 'auto-restart');
    expect(await changes()).not.toEqual([]);
    await guest.run(`
      rm /run/systemd/system/kprio.service.d/a.conf; systemctl stop kprio
      until [ $(systemctl is-active kprio-restore) = inactive ]; do nap 0.5; done`);
    expect(await changes()).toEqual([]);
    await task.stop();
  });

  test(
    `an upgrade from ${OLD_RELEASE} restarts, and the next one hands over`,
    TIMEOUT,
    async () => {
      await guest.run('rm /usr/lib/systemd/system/{,*.wants/}kprio*; dpkg -i old.deb');
      await measure(`upgrade from ${OLD_RELEASE}`, `dpkg -i ${built.deb}`);
      await expectHandOver('upgrade', `dpkg -i ${built.deb}`);
    },
  );

  test('a stop under load restores every thread', TIMEOUT, async () => {
    await echoesDuring(
      guest,
      COPY,
      HOG_PERCENT,
      'systemctl stop kprio; cat /proc/[0-9]*/stat > /run/after || true',
    );
    expect(changedThreads(stock, parseKernelThreads(await guest.readFile('/run/after')))).toEqual(
      [],
    );
    expect(await property('Result')).toBe('success');
  });
}

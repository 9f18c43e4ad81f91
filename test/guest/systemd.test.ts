/** One machine's life with the .deb, in order. The machine has no Node of its own. */
import { copyFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Incident } from '../../src/protocol/incidents';
import type { FeedName } from '../../src/protocol/settings';
import {
  bootGuest,
  changedThreads,
  kernelThreads,
  pollUntil,
  selectedKernels,
  servicePid,
} from '../harness';
import type { Guest, Job, KernelThread } from '../harness';
import { within } from '../harness/clock';
import { isMatrixChosen } from '../harness/matrix';
import { Limit } from '../harness/rig';
import { x64 } from '../harness/x64';
import { buildDeb, useScratchDir } from '../packaging/artifacts';
import { WORKER_PRIORITY, startTerminalTask, waitForThreadAt } from '../packaging/boosting';
import { prepareSmallRoot, smallRootDir } from '../packaging/small-root';
import { journal, unitProperty, waitForUnit } from '../packaging/unit';
import { echoesDuring } from './echoes';
import { expectRunDirectoryWhole } from './healing';
import { ARCHIVE, archivedOf, delay, incidentsOf } from './kept-incidents';
import { askStatus } from './reports';
import { expectNoCapabilities } from './service-support';

const CONFIG = '/etc/kprio/kprio.toml';
const CGROUP = '/sys/fs/cgroup/system.slice/kprio.service';
const AS_NOBODY = 'prlimit --rtprio=99 setpriv --reuid=nobody --regid=nogroup --clear-groups';
/** A copy, since the task outlives the package. */
const LOAD = '/tmp/kprio-load';
/** The daemon may make a file there just before the directory goes. */
const REMOVE_RUN_DIR = 'until rm -r /run/kprio; do :; done';
const DROP_IN = '/etc/kprio/kprio.d/test.toml';

describe('the .deb under systemd', () => {
  const scratch = useScratchDir();
  let guest: Guest;
  let deb: string;
  let task: Job;
  let before: KernelThread[];
  let incidents: Incident[];

  const property = (name: string) => unitProperty(guest, name);
  const changes = async () => changedThreads(before, await kernelThreads(guest));
  const waitForBoost = (priority = WORKER_PRIORITY) => waitForThreadAt(guest, /^kworker/, priority);
  const configure = (text = '') => guest.writeFile(DROP_IN, `policy = "weighted"\n${text}`);

  async function expectToComeBackAfter(signal: string): Promise<void> {
    const restarts = Number(await property('NRestarts'));
    const pid = await property('MainPID');
    await guest.run(`kill -s ${signal} ${pid}`);
    await waitForUnit(guest, 'NRestarts', String(restarts + 1));
    await waitForUnit(guest, 'SubState', 'running');
    expect(await property('MainPID')).not.toBe(pid);
    await waitForBoost();
  }

  /** What a line of the sandbox could break without stopping the daemon. */
  async function expectFullService(feed: FeedName): Promise<void> {
    expect(await property('StatusText')).toContain(`feed ${feed}`);
    const reader = await guest.spawn(
      `exec ${LOAD} direct-read --path /dev/vda --priority 70 --period-us 40000 --seconds 300`,
    );
    await waitForThreadAt(guest, /^irq\/.*virtio/, 70);
    await reader.stop();
    expect(await guest.run(`kprio explain ${task.pid}`)).toContain('flush_to_ldisc');
    const metrics = await guest.run(
      `exec 5<>/dev/tcp/127.0.0.1/11947; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&5; cat <&5`,
    );
    expect(metrics).toMatch(/^kprio_/m);
    const pid = await property('MainPID');
    const service = await servicePid(guest, Number(pid));
    await expectNoCapabilities(guest, service);
    expect(await guest.run(`ps -o user= -p ${pid},${service}`)).toBe('kprio\nkprio\n');
    expect(await guest.run(`readlink /proc/${service}/fd/*`)).toContain('/proc/timer_list');
    const memory = await guest.readFile(`/proc/${pid}/status`);
    expect(memory).toMatch(/^VmLck:\s+[1-9]/m);
    expect(await guest.readFile(`${CGROUP}/memory.swap.max`)).toBe('0\n');
    const log = await journal(guest, `_SYSTEMD_INVOCATION_ID=${await property('InvocationID')}`);
    expect(log).toContain('"msg":"ready"');
    expect(log).not.toMatch(/"level":"(warn|error)"/);
    if (feed === 'ebpf') expect(log).toContain('"feedGaps":0');
  }

  beforeAll(async () => {
    ({ deb } = await buildDeb('x64', scratch.path));
    await copyFile('dist/kprio-load-x64', `${scratch.path}/kprio-load`);
    await prepareSmallRoot('amd64');
    guest = await bootGuest({
      kernel: selectedKernels().at(-1),
      platform: { ...x64, rootDir: smallRootDir('amd64') },
      projectDir: scratch.path,
      systemd: true,
      icount: true,
      memoryMb: 1024,
    });
    await guest.run(`cp kprio-load ${LOAD}`);
    before = await kernelThreads(guest);
  });
  afterAll(() => guest?.stop());

  test('installs, enables and starts', async () => {
    expect((await guest.exec('command -v node')).code).not.toBe(0);
    await guest.run(`dpkg -i ${deb}`);
    expect(await property('ActiveState'), await journal(guest)).toBe('active');
    expect(await property('UnitFileState')).toBe('enabled');
    await guest.run(`${AS_NOBODY} kprio status`);
    await guest.run('ls /usr/share/man/man8/kprio.8.gz /usr/share/kprio/monitoring/*');
    expect(await guest.run('zcat /usr/share/doc/kprio/changelog.gz')).toMatch(/^kprio \(/);
  });

  test('has an exposure of 3.0 or better', async () => {
    const report = await guest.run('systemd-analyze security kprio');
    const exposure = Number(/exposure level for kprio.service: ([\d.]+)/.exec(report)?.[1]);
    console.log('exposure:', exposure);
    expect(exposure).toBeLessThanOrEqual(3);
  });

  test('boosts, and takes new settings on a reload', async () => {
    const pid = await property('MainPID');
    // Another user's task: without CAP_SYS_PTRACE, the daemon sees less of it.
    task = await startTerminalTask(guest, `${AS_NOBODY} ${LOAD}`);
    await configure('[weights]\nworker = 0.5');
    await guest.run('systemctl reload kprio');
    await waitForBoost(30);
    await configure();
    await guest.run(`kill -HUP ${pid}`);
    await waitForBoost();
    await waitForUnit(guest, 'SubState', 'running');
    expect(await property('MainPID')).toBe(pid);
  });

  test('works fully on eBPF from inside its sandbox', () => expectFullService('ebpf'));

  if (isMatrixChosen())
    test('exports a tuning whose unit systemd accepts', async () => {
      await guest.run('kprio export --install /');
      expect(
        await guest.exec('systemd-analyze verify --man=no kprio-tuning.service'),
      ).toMatchObject({
        code: 0,
        stderr: '',
      });
    });

  test("has a unit of its own read any task's wait channel", async () => {
    expect(await guest.run("systemctl list-units 'kprio-wchan@*'")).toContain('running');
    const ask = `require('net').connect('/run/kprio-wchan.sock').end('1\\n../1\\n').pipe(process.stdout)`;
    const answers = await guest.run(`exec /usr/lib/kprio/node/bin/node -e "${ask}"`);
    expect(answers).toMatch(/^1 \w*poll\w*\n\.\.\/1 0\n$/);
  });

  test('fails the reload of a bad file, keeps its settings, and logs an error', async () => {
    await configure('no_such_key = 1');
    const { code } = await guest.exec('systemctl reload kprio');
    await pollUntil('the status', async () => /reload failed/.test(await property('StatusText')));
    const errors = await journal(guest, '-u kprio -p err');
    expect.soft(code).not.toBe(0);
    expect.soft(errors).toMatch(/^{"level":"error".*no_such_key/m);
    expect(errors).not.toContain('"msg":"ready"');
    expect(await property('SubState')).toBe('running');
    await waitForBoost();
    await configure();
  });

  test('records incidents, and writes them to disk from inside its sandbox', async () => {
    await delay(guest, LOAD, 'victim');
    incidents = await incidentsOf(guest, 'victim');
    expect(incidents).not.toEqual([]);
    await configure('incidents.keep_across_reboots = true');
    await guest.run('systemctl reload kprio');
    await within(guest, Limit.ScanMs, async () =>
      expect(await archivedOf(guest, 'victim')).toEqual(incidents),
    );
    // The restarts that follow have only /run/kprio.
    await configure();
  });

  // The watchdog of the next test ends in the same signal and the same restart.
  if (isMatrixChosen()) test('comes back after kill -9', () => expectToComeBackAfter('KILL'));

  test('comes back after a frozen loop, and keeps the safe boosts meanwhile', async () => {
    expect(await journal(guest)).not.toContain('Watchdog timeout');
    // This start also serves the tests of tracefs.
    await configure('feed = "tracefs"');
    await guest.run('systemctl stop sys-kernel-tracing.mount');
    await expectToComeBackAfter('STOP');
    expect(await journal(guest)).toMatch(/Watchdog timeout[^]*stay raised[^]*took over the boosts/);
    expect(await incidentsOf(guest, 'victim')).toEqual(incidents);
  });

  test('keeps an edited configuration over an upgrade, and hands over with no late echo', async () => {
    const pid = await property('MainPID');
    // The hog is there for the restart alone, since it would slow the unpacking down.
    await guest.run(`echo '# edited' >> ${CONFIG}; dpkg --unpack ${deb}`);
    const { worstMs } = await echoesDuring(guest, LOAD, 15, 'dpkg --configure kprio');
    expect(worstMs).toBeLessThanOrEqual(Limit.ResponseMs);
    expect(await property('MainPID')).not.toBe(pid);
    await waitForBoost();
    expect(await guest.readFile(CONFIG)).toContain('# edited');
    expect(await incidentsOf(guest, 'victim')).toEqual(incidents);
  });

  test('works fully on tracefs from inside its sandbox, and has it mounted', () =>
    expectFullService('tracefs'));

  test('mends its tracing and its files from inside its sandbox', async () => {
    const tracingOn = '/sys/kernel/tracing/instances/kprio-2/tracing_on';
    await guest.run(`echo 0 > ${tracingOn}; ${REMOVE_RUN_DIR}`);
    await within(guest, Limit.ScanMs, async () =>
      expect(await guest.readFile(tracingOn)).toBe('1\n'),
    );
    await expectRunDirectoryWhole({ guest });
    await guest.run(`${AS_NOBODY} kprio status`);
  });

  // The state file is the one that was made again, and has to record what changes from then on.
  test('cleans up after a kill with no restart to do it', async () => {
    await configure('feed = "tracefs"\n[weights]\nworker = 0.5');
    await guest.run('systemctl reload kprio');
    await waitForBoost(30);
    const instances = () => guest.run('ls /sys/kernel/tracing/instances');
    await guest.writeFile('/run/systemd/system/kprio.service.d/a.conf', '[Service]\nRestart=no');
    await guest.run('systemctl daemon-reload');
    expect(await instances()).toContain('kprio');
    await guest.run('systemctl kill -s KILL kprio');
    await waitForUnit(guest, 'ActiveState', 'failed');
    await guest.run('until [ $(systemctl is-active kprio-restore) = inactive ]; do nap 0.5; done');
    expect(await changes()).toEqual([]);
    expect(await instances()).toBe('');
  });

  if (isMatrixChosen())
    test('is a dry run by its configuration, with no watchdog to kill it under a hog', async () => {
      await configure('dry_run = true');
      await guest.run('systemctl start kprio');
      expect(await property('StatusText')).toMatch(/^Dry run/);
      expect(await incidentsOf(guest, 'victim')).toEqual(incidents);
      expect(await changes()).toEqual([]);
      const pid = await property('MainPID');
      await guest.run(`systemctl reload kprio; kill -STOP ${pid}; nap 12; kill -CONT ${pid}`);
      await configure();
      expect((await guest.exec('systemctl reload kprio')).code).not.toBe(0);
      expect((await askStatus(guest)).daemon).toMatchObject({ pid: Number(pid), dryRun: true });
      await guest.run('systemctl stop kprio');
    });

  if (isMatrixChosen())
    test("runs from root's shell on the files that the unit has left", async () => {
      await configure('incidents.keep_across_reboots = true');
      const daemon = await guest.spawn('exec kprio run');
      const isReady = async () => (await daemon.output()).stdout.includes('"msg":"ready"');
      await pollUntil('the start', isReady, { intervalMs: 1000 });
      expect(await incidentsOf(guest, 'victim')).toEqual(incidents);
      const { code, stdout } = await daemon.stop('SIGTERM');
      expect(code).toBe(0);
      expect(stdout).not.toMatch(/"level":"(warn|error)"/);
    });

  test("lists an earlier boot's incidents, without their ids", async () => {
    await configure('incidents.keep_across_reboots = true');
    await guest.run(`
      rm /run/kprio/incidents.json; sed -i 's/"bootId":"/&0/' ${ARCHIVE}
      systemctl start kprio`);
    const listed = await incidentsOf(guest, 'victim');
    expect(listed.map(({ time, task }) => [time, task.tid])).toEqual(
      incidents.map(({ time }) => [time, 0]),
    );
  });

  test('says so when /run/kprio is removed, and its sandbox has /run read-only', async () => {
    // This systemd leaves /run writable in spite of ProtectSystem=strict.
    await guest.run(`
      nsenter --target ${await property('MainPID')} --mount mount -o remount,bind,ro /run
      ${REMOVE_RUN_DIR}`);
    await within(guest, Limit.ScanMs, async () =>
      expect(await journal(guest)).toMatch(/"problem":"run_dir".*Restart kprio.*EROFS/),
    );
    expect(await guest.exec(`${AS_NOBODY} kprio status`)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/is running.*restart kprio/),
    });
  });

  test('leaves nothing changed after the stop of a removal, and no file after a purge', async () => {
    const invocation = await property('InvocationID');
    await waitForBoost();
    await guest.run('dpkg -r kprio');
    const log = await journal(
      guest,
      `_SYSTEMD_INVOCATION_ID=${invocation} + INVOCATION_ID=${invocation}`,
    );
    expect(log).toMatch(/"msg":"stopped;[^]*Deactivated successfully/);
    expect(await changes()).toEqual([]);
    expect((await guest.exec('pgrep -x "kprio(-service)?"')).stdout).toBe('');
    expect(await guest.readFile(CONFIG)).toContain('# edited');
    await guest.run(`rm ${DROP_IN}; dpkg -P kprio`);
    const places =
      '/etc/kprio /var/lib/kprio /etc/systemd/system/*/kprio* /usr/{bin,lib,share,share/doc}/kprio';
    expect((await guest.exec(`ls -d ${places}`)).stdout).toBe('');
  });

  if (isMatrixChosen())
    test('has the exported tuning applied by multi-user.target, with kprio gone', async () => {
      await guest.run('systemctl enable kprio-tuning; systemctl start multi-user.target');
      await waitForThreadAt(guest, /^kworker\/u/);
      expect(await guest.run('systemctl show --value -p Result kprio-tuning')).toBe('success\n');
    });
});

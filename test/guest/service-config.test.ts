/**
 * Under `max`, kswapd0 has the priority of the highest real-time task for as long as that exists.
 * That makes it a steady gauge for what the configuration does.
 */
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  changedThreads,
  type Daemon,
  type Guest,
  type KernelThread,
  kernelThreads,
  pollUntil,
  pairsFor,
  servicePid,
  startDaemon,
} from '../harness';
import { within } from '../harness/clock';
import { scrape, valueOf } from '../harness/metrics';
import { Limit, Rig } from '../harness/rig';
import { LOAD } from '../harness/workloads';
import {
  expectNoProblem,
  expectProblem,
  expectRunDirectoryWhole,
  refusingChangesTo,
  THOROUGH_CHECKUP_MS,
} from './healing';
import { archivedOf, delay } from './kept-incidents';
import { ask, askStatus } from './reports';
import { expectNoCapabilities, startSleeper, untilPriority } from './service-support';

/** With this threshold, only the incidents that a test asks for are recorded. */
const BASE = 'policy = "max"\nmetrics = "127.0.0.1:80"\nincidents.threshold_us = 10000000\n';
/** Sizes and cgroups are read every 2 s. */
const NOTICE_MS = 2000 + Limit.SettleMs;
const NOBODY = 65534;
/** Capabilities in these two sets pass through an exec even where root's do not. */
const INHERITABLE = 'setpriv --inh-caps=+sys_nice --ambient-caps=+sys_nice';
const DROP_IN = '/etc/kprio/kprio.d/test.toml';

describe.each(pairsFor(['6.12', 'ebpf']))('the configuration on %s with %s', (kernel, feed) => {
  const rig = new Rig(kernel, feed);
  let guest: Guest;
  let daemon: Daemon;
  let before: KernelThread[];

  beforeAll(async () => {
    await rig.boot({ cpus: 2, disks: [{}] });
    ({ guest } = rig);
    before = await kernelThreads(guest);
    const prefix = `${refusingChangesTo(await rig.pidOf(/^oom_reaper$/))} ${INHERITABLE}`;
    daemon = await startDaemon(guest, { config: BASE, feed, prefix });
    await startSleeper(guest, 'low', 30);
    await startSleeper(guest, 'high', 60);
  });
  afterAll(() => guest?.stop());

  /** Returns the log line that tells the outcome. */
  async function reload(dropIn: string) {
    const outcomes = async () =>
      (await daemon.log()).filter(({ msg }) => /^reload|reloaded$/.test(msg));
    const earlier = (await outcomes()).length;
    await guest.writeFile(DROP_IN, dropIn);
    await guest.run(`kill -HUP ${daemon.pid}`);
    return pollUntil('the reload', async () => {
      expect((await daemon.job.output()).stderr).toBe('');
      return (await outcomes())[earlier];
    });
  }

  /** Gives a function that counts the calls that have set the thread's priority since. */
  async function traceChanges(pid: number): Promise<() => Promise<number>> {
    const trace = '/sys/kernel/tracing/instances/test';
    await guest.run(`
      mountpoint -q /sys/kernel/tracing || mount -t tracefs nodev /sys/kernel/tracing
      mkdir ${trace}; cd ${trace}/events/syscalls/sys_enter_sched_setscheduler
      echo 'pid == ${pid}' > filter; echo 1 > enable`);
    onTestFinished(async () => void (await guest.run(`rmdir ${trace}`)));
    return async () =>
      (await guest.readFile(`${trace}/trace`)).split('sys_sched_setscheduler').length - 1;
  }

  async function expectKswapd(dropIn: string, priority: number) {
    expect((await reload(dropIn)).msg).toBe('configuration reloaded');
    await untilPriority(guest, /^kswapd0$/, priority);
  }

  test('no thread of the service process has a capability', async () => {
    await expectNoCapabilities(guest, await servicePid(guest, daemon.pid));
  });

  test('it serves metrics on a privileged port all the same', async () => {
    expect(await scrape(guest, 80)).toContain('kprio_events_total');
  });

  test('a reload drops no boost, and a bad file changes nothing', async () => {
    const kswapd = await untilPriority(guest, /^kswapd0$/, 60);
    const changes = await traceChanges(kswapd.pid);

    await expectKswapd('[weights]\nworker = 1.0', 60);
    const refusal = await reload('ceiling = 20\n[weights]\nwroker = 1.0');
    expect(refusal.reason).toBe(
      `${DROP_IN}: unknown key weights.wroker; did you mean weights.worker?`,
    );
    await expectKswapd('ceiling = 55', 55);
    // The one call is the move to 55, so neither reload before it touched the thread.
    expect(await changes()).toBe(1);
  });

  test('refused files are a problem, until they are reloaded or say what runs', async () => {
    await expectKswapd('', 60);
    await reload('celing = 80');
    await expectProblem(rig, daemon, 'config', 'unknown key celing');
    await guest.writeFile(DROP_IN, 'ceiling = 55');
    await expectProblem(rig, daemon, 'config', 'valid again');
    await untilPriority(guest, /^kswapd0$/, 60);
    await guest.run(`rm ${DROP_IN}`);
    await expectNoProblem(rig, 'config');
  });

  test('a pattern that matches nothing is a warning and no problem, until it matches', async () => {
    await reload('[tasks.ignore]\nnames = ["latecomer"]');
    const warning = expect.stringContaining('"latecomer" matches no task');
    expect(await daemon.log()).toContainEqual(
      expect.objectContaining({ level: 'warn', msg: warning }),
    );
    expect((await askStatus(guest)).daemon).toMatchObject({ warnings: [warning], problems: [] });
    const task = await startSleeper(guest, 'latecomer', 10);
    onTestFinished(async () => void (await task.stop()));
    await within(guest, Limit.ScanMs, async () =>
      expect((await askStatus(guest)).daemon.warnings).toEqual([]),
    );
  });

  test('a change that the kernel keeps refusing is a problem, until it is not wanted', async () => {
    await reload('[[threads]]\nname = "oom_reaper"\nidle = 9');
    await expectProblem(rig, daemon, 'scheduler', 'oom_reaper: EPERM', THOROUGH_CHECKUP_MS);
    await reload('');
    await expectNoProblem(rig, 'scheduler', THOROUGH_CHECKUP_MS);
  });

  if (feed === 'ebpf')
    test("ftrace's main switch is a problem for as long as it is off", async () => {
      await guest.run('echo 0 > /proc/sys/kernel/ftrace_enabled');
      await expectProblem(rig, daemon, 'feed', 'ftrace_enabled', THOROUGH_CHECKUP_MS);
      await guest.run('echo 1 > /proc/sys/kernel/ftrace_enabled');
      await expectNoProblem(rig, 'feed');
    });

  test('a rule caps, floors or protects a thread', async () => {
    await expectKswapd('[[threads]]\nname = "kswapd*"\ncap = 45', 45);
    await expectKswapd('[[threads]]\nname = "kswapd*"\nfloor = 75', 75);
    await expectKswapd('[[threads]]\nname = "kswapd*"\nnever_touch = true', 0);
    await expectKswapd('', 60);
  });

  test('a class that is off inherits nothing', async () => {
    await expectKswapd('[classes]\nkswapd = false', 0);
    await expectKswapd('', 60);
  });

  test('tasks are included and ignored by name, cgroup and unit', async () => {
    const group = '/sys/fs/cgroup/audio.slice/mixer.service';
    await guest.run(`mkdir -p ${group}`);
    const mixer = await startSleeper(guest, 'mixer', 80, {
      prelude: `echo 0 > ${group}/cgroup.procs`,
    });
    onTestFinished(async () => void (await mixer.stop()));
    await expectKswapd('', 80);
    await expectKswapd('[tasks.ignore]\nunits = ["mixer"]', 60);
    await expectKswapd('[tasks.include]\ncgroups = ["/audio.slice"]', 80);
    await expectKswapd('[tasks.include]\nnames = ["l?w"]', 30);
    await expectKswapd('[tasks.ignore]\nnames = ["mix*"]', 60);
    await expectKswapd('[tasks.ignore]\nnames = ["hi*"]\ncgroups = ["/audio.slice"]', 30);

    const move = `echo ${mixer.pid} > /sys/fs/cgroup/cgroup.procs`;
    await rig.expectAfter(move, NOTICE_MS, [/^kswapd0$/, 80]);
  });

  test("a listed user's task counts without the service, and another's never does", async () => {
    await expectKswapd('[tasks.include]\nusers = ["nobody"]\nnames = ["high"]', 0);
    const kswapd = await untilPriority(guest, /^kswapd0$/, 0);
    const changes = await traceChanges(kswapd.pid);
    const service = await servicePid(guest, daemon.pid);
    await guest.run(`kill -STOP ${service}`);
    const other = await startSleeper(guest, 'high', 90, { uid: 1234 });
    await guest.run(`until [ "$(< /proc/${other.pid}/comm)" = high ]; do nap 0.05; done`);
    const listed = await startSleeper(guest, 'high', 45, { uid: NOBODY });
    onTestFinished(async () => {
      await guest.run(`kill -CONT ${service}`);
      await Promise.all([other.stop(), listed.stop()]);
    });
    await untilPriority(guest, /^kswapd0$/, 45, NOTICE_MS);
    expect(await changes()).toBe(1);
    await guest.run(`kill -CONT ${service}`);
    await expectKswapd('[tasks.ignore]\nusers = [1234]', 60);
  });

  test('a threshold follows a pattern, and an incident reaches the log and the metrics', async () => {
    // QEMU can leave the daemon's CPU without a turn for longer than these tasks live.
    await reload('daemon.cpus = [0]\n[[thresholds]]\nnames = ["stri*"]\nthreshold_us = 10000');
    await guest.run(`until taskset -p ${daemon.pid} | grep -q ': 1$'; do nap 0.05; done`);
    await delay(guest, LOAD, 'strict', 'lenient');
    const { incidents, tallies } = await ask(guest, { query: 'incidents' });
    expect(new Set(incidents.map(({ task }) => task.name))).toEqual(new Set(['strict']));
    for (const { delayUs } of incidents) expect(delayUs).toBeGreaterThanOrEqual(10_000);
    expect(valueOf(await scrape(guest, 80), 'kprio_delay_seconds_count')).toBe(
      tallies.reduce((sum, { count }) => sum + count, 0),
    );
    expect(await daemon.log()).toContainEqual(
      expect.objectContaining({
        task: 'strict',
        cause: 'preempted',
        culprit: 'spinner',
        msg: expect.stringContaining('a new worst'),
      }),
    );
  });

  test("under weighted, kswapd follows a task's size although nobody asks", async () => {
    const grower = await guest.spawn(`exec chrt -f 60 perl -e '
      $SIG{USR2} = sub { $pages = "x"; $pages x= 120e6 }; $| = 1; print "ready"; sleep while 1'`);
    onTestFinished(async () => void (await grower.stop()));
    await pollUntil('the task', async () => (await grower.output()).stdout);
    await reload('policy = "weighted"');
    const kswapd = async () =>
      (await kernelThreads(guest)).find(({ name }) => name === 'kswapd0')?.priority;
    await within(guest, NOTICE_MS, async () => expect(await kswapd()).toBeLessThan(15));
    // After the scan that a reload brings.
    await guest.run(`nap 2; kill -USR2 ${grower.pid}`);
    await within(guest, Limit.ScanMs, async () => expect(await kswapd()).toBeGreaterThan(20));
  });

  test('an idle priority survives hotplug', async () => {
    const name = /^irq\/\d+-virtio\d+-req\.0$/;
    await reload('[[threads]]\nname = "irq/*-virtio*-req.0"\nidle = 85');
    const old = await untilPriority(guest, name, 85);
    await guest.run(`
      device=$(basename $(readlink /sys/block/vda/device)); cd /sys/bus/virtio/drivers/virtio_blk
      echo $device > unbind; echo $device > bind`);
    expect((await untilPriority(guest, name, 85)).pid).not.toBe(old.pid);
    await reload('');
    await untilPriority(guest, name, 50);
  });

  test('threads on a CPU that is left alone keep their default', async () => {
    const rule = '[[threads]]\nname = "ksoftirqd/*"\nidle = 7';
    await reload(rule);
    await untilPriority(guest, /^ksoftirqd\/1$/, 7);
    await reload(`leave_alone_cpus = "1"\n${rule}`);
    await untilPriority(guest, /^ksoftirqd\/1$/, 0);
    await untilPriority(guest, /^ksoftirqd\/0$/, 7);
  });

  test("the daemon's own priority and CPUs follow a reload, and the ceiling with them", async () => {
    await expectKswapd('[daemon]\npriority = 51\ncpus = [1]', 50);
    const shown = await guest.run(`chrt -p ${daemon.pid}; taskset -cp ${daemon.pid}`);
    expect(shown).toMatch(/priority: 51\n.*list: 1\n/);
  });

  test('SIGUSR1 opens no port in either process', async () => {
    await guest.run(`kill -USR1 ${daemon.pid} ${await servicePid(guest, daemon.pid)}`);
    // It passes through both, after the signal.
    await expectKswapd('', 60);
    const listening = await guest.run(`awk '$4 == "0A" { print $2 }' /proc/net/tcp{,6}`);
    expect(listening).toBe('0100007F:0050\n');
  });

  test('without /run/kprio it still counts as running, and then makes it again', async () => {
    const service = await servicePid(guest, daemon.pid);
    await guest.run(`kill -STOP ${service}; rm -r /run/kprio`);
    const [status, second] = [await guest.exec('kprio status'), await guest.exec('kprio run')];
    await guest.run(`kill -CONT ${service}`);
    expect(status).toMatchObject({ code: 1, stderr: expect.stringContaining('is running') });
    expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('already running') });
    await expectRunDirectoryWhole(rig);
    for (const file of ['kprio.sock', 'lock', 'state']) {
      await guest.run(`rm /run/kprio/${file}`);
      await expectRunDirectoryWhole(rig);
    }
  });

  test('a stop undoes idle priorities too, and claims no success over a damaged record', async () => {
    await reload(
      '[[threads]]\nname = "ksoftirqd/*"\nidle = 9\n[incidents]\nkeep_across_reboots = true\nthreshold_us = 10000',
    );
    await untilPriority(guest, /^ksoftirqd\/0$/, 9);
    await within(guest, Limit.ScanMs, () => archivedOf(guest, 'strict'));
    await delay(guest, LOAD, 'last');
    await guest.run('printf X | dd of=/run/kprio/state conv=notrunc 2> /dev/null');
    const { code, stderr } = await daemon.stop();
    expect([code, stderr]).toEqual([1, expect.stringContaining('state file is damaged')]);
    await expect
      .poll(async () => (await daemon.log()).slice(-2))
      .toMatchObject([
        { level: 'warn', msg: expect.stringContaining('state file is damaged') },
        { level: 'error', msg: expect.stringContaining('cannot confirm') },
      ]);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
  });

  test('that stop has saved the incidents since the last write', () =>
    within(guest, Limit.ScanMs, async () =>
      expect(await archivedOf(guest, 'last')).not.toEqual([]),
    ));
});

/**
 * Under `max`, kswapd0 has the priority of the highest real-time task for as long as that exists.
 * That makes it a steady gauge for what the configuration does.
 */
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  bootGuest,
  changedThreads,
  type Daemon,
  type Guest,
  type KernelThread,
  kernelThreads,
  pollUntil,
  pairsFor,
  startDaemon,
} from '../harness';
import { startSleeper, untilPriority } from './service-support';

const BASE = 'policy = "max"\n';
const DROP_IN = '/etc/kprio/kprio.d/test.toml';

describe.each(pairsFor(['6.12', 'ebpf']))('the configuration on %s with %s', (kernel, feed) => {
  let guest: Guest;
  let daemon: Daemon;
  let before: KernelThread[];

  beforeAll(async () => {
    guest = await bootGuest({ kernel, cpus: 2, disks: [{}] });
    before = await kernelThreads(guest);
    daemon = await startDaemon(guest, { config: BASE, feed });
    await startSleeper(guest, 'low', 30);
    await startSleeper(guest, 'high', 60);
  });
  afterAll(() => guest?.stop());

  /** Returns the log line that tells the outcome. */
  async function reload(dropIn: string) {
    const outcomes = async () => (await daemon.log()).filter(({ msg }) => /reload/.test(msg));
    const earlier = (await outcomes()).length;
    await guest.writeFile(DROP_IN, dropIn);
    await guest.run(`kill -HUP ${daemon.pid}`);
    return pollUntil('the reload', async () => {
      expect((await daemon.job.output()).stderr).toBe('');
      return (await outcomes())[earlier];
    });
  }

  async function expectKswapd(dropIn: string, priority: number) {
    expect((await reload(dropIn)).msg).toBe('configuration reloaded');
    await untilPriority(guest, /^kswapd0$/, priority);
  }

  test('a reload drops no boost, and a bad file changes nothing', async () => {
    const kswapd = await untilPriority(guest, /^kswapd0$/, 60);
    const trace = '/sys/kernel/tracing/instances/test';
    await guest.run(`
      mountpoint -q /sys/kernel/tracing || mount -t tracefs nodev /sys/kernel/tracing
      mkdir ${trace}; cd ${trace}/events/syscalls/sys_enter_sched_setscheduler
      echo 'pid == ${kswapd.pid}' > filter; echo 1 > enable`);
    onTestFinished(async () => void (await guest.run(`rmdir ${trace}`)));

    await expectKswapd('[weights]\nworker = 1.0', 60);
    const refusal = await reload('ceiling = 20\n[weights]\nwroker = 1.0');
    expect(refusal.reason).toBe(
      `${DROP_IN}: unknown key weights.wroker; did you mean weights.worker?`,
    );
    await expectKswapd('ceiling = 55', 55);
    // The one call is the move to 55, so neither reload before it touched the thread.
    const calls = (await guest.readFile(`${trace}/trace`)).match(/sys_sched_setscheduler/g);
    expect(calls).toHaveLength(1);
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
    const mixer = await startSleeper(guest, 'mixer', 80, `echo 0 > ${group}/cgroup.procs`);
    onTestFinished(async () => void (await mixer.stop()));
    await expectKswapd('', 80);
    await expectKswapd('[tasks.ignore]\nunits = ["mixer"]', 60);
    await expectKswapd('[tasks.include]\ncgroups = ["/audio.slice"]', 80);
    await expectKswapd('[tasks.include]\nnames = ["l?w"]', 30);
    await expectKswapd('[tasks.ignore]\nnames = ["mix*"]', 60);
    await expectKswapd('[tasks.ignore]\nnames = ["hi*"]\ncgroups = ["/audio.slice"]', 30);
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

  test('a stop undoes idle priorities too', async () => {
    await reload('[[threads]]\nname = "ksoftirqd/*"\nidle = 9');
    await untilPriority(guest, /^ksoftirqd\/0$/, 9);
    expect((await daemon.stop()).code).toBe(0);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
  });
});

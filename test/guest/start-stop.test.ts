/** The daemon's own start and stop. */
import { afterEach, describe, expect, it } from 'vitest';
import type { Finding } from '../../src/cli/checks/finding';
import {
  changedThreads,
  kernelThreads,
  quote,
  startDaemon,
  type Daemon,
  type DaemonOptions,
} from '../harness';
import { Limit } from '../harness/rig';
import { inGuest } from '../harness/suite';
import { changesDuring, LOAD } from '../harness/workloads';
import { HIGH_PRIORITY_WORKERS, KSOFTIRQD, KSWAPD, reader, virtioIrq } from './fixtures';
import { expectInStatus } from './reports';

const CALLS = '/sys/kernel/tracing/instances/calls';

/** Shell words that run a command after mounts that only it sees. */
const withMounts = (mounts: string): string =>
  `unshare -m sh -c ${quote(`${mounts}; exec "$@"`)} sh`;

const WITHOUT_PREEMPT_RT = withMounts(`
  for file in /sys/kernel/realtime /proc/sys/kernel/version; do
    [ ! -e $file ] || mount --bind /dev/null $file
  done`);

const SHIFTED_CLOCKS = 'unshare --time --fork --monotonic 3600 --boottime 3600';

const disks = [{ mount: '/mnt' }, { instant: true }, { instant: true }];

inGuest([['6.12', 'ebpf']], { disks }, (rig) => {
  describe('start and stop', () => {
    let daemon: Daemon | undefined;
    const start = async (options: DaemonOptions): Promise<Daemon> =>
      (daemon = await startDaemon(rig.guest, { policy: 'weighted', feed: rig.feed, ...options }));
    afterEach(() => daemon?.stop());

    it('serves older tasks, even without PREEMPT_RT, and puts everything back on SIGINT', async () => {
      const irq = await virtioIrq(rig.guest, 'vdb');
      // Someone else's tuning is the default too.
      await rig.guest.run(
        'chrt --rr -p 7 $(pgrep -x kswapd0); renice -n 5 $(pgrep -x ksoftirqd/0)',
      );
      const before = await kernelThreads(rig.guest);
      const low = await rig.load(reader(40, '/dev/vdb'));
      const high = await rig.load('fsync --priority 60 --path /mnt/synced --period-us 25000');
      // While they are stopped, only /proc can tell the daemon about them.
      await rig.guest.run(`kill -STOP ${low.pid} ${high.pid}`);
      // This one is at work throughout, while the daemon is still a normal process too.
      await rig.load('direct-read --priority 20 --path /dev/vdc --period-us 40000');
      const busyIrq = await rig.pidOf(await virtioIrq(rig.guest, 'vdc'));
      await rig.guest.run(`
        mkdir ${CALLS}; cd ${CALLS}/events/syscalls/sys_enter_sched_setscheduler
        echo 'pid == 0 || pid == ${busyIrq}' > filter; echo 1 > enable`);
      const running = await start({ policy: 'max', prefix: WITHOUT_PREEMPT_RT });
      await rig.expectPriority(await virtioIrq(rig.guest, 'vdc'), 20);
      const calls = await rig.guest.run(`cat ${CALLS}/trace; rmdir ${CALLS}`);
      const targets = [...calls.matchAll(/\(pid: (\w+)/g)].map(([, pid]) => parseInt(pid, 16));
      expect(targets.slice(0, 2), 'it lowers nothing before it is real-time').toEqual([0, busyIrq]);
      expect(await running.log()).toContainEqual(
        expect.objectContaining({ msg: expect.stringContaining('not PREEMPT_RT') }),
      );
      await rig.expectPriority(KSWAPD, 60);
      await rig.guest.run(`kill -CONT ${low.pid} ${high.pid}`);
      await rig.expectPriority(irq, 40);
      await rig.expectPriority(KSOFTIRQD, 60);
      await rig.expectPriority(HIGH_PRIORITY_WORKERS, 60);
      await rig.expectPriority(/^irq_work\//, 99);

      expect((await running.stop('SIGINT')).code).toBe(0);
      const after = await kernelThreads(rig.guest);
      expect(changedThreads(before, after)).toEqual([]);
      expect(after.find(({ name }) => HIGH_PRIORITY_WORKERS.test(name))?.nice).toBe(-20);
    });

    it('decides, reports and explains in a dry run, and changes nothing', async () => {
      const irq = await virtioIrq(rig.guest, 'vdb');
      const changes = await changesDuring(rig.guest, async () => {
        const { pid } = await start({ config: 'dry_run = true' });
        const task = await rig.load(reader(70, '/dev/vdb'));
        await expectInStatus(rig, irq, {
          class: 'irq',
          priority: 70,
          tid: task.pid,
          relation: 'io',
        });
        expect(await rig.guest.run(`chrt -a -p ${pid}`)).not.toMatch(/FIFO|RR/);
        await task.stop();

        const pty = await rig.load('pty --priority 60 --period-us 20000');
        await rig.guest.run(`${LOAD} hog --nops --priority 30 --busy-us 90000 --seconds 1`);
        const explanation = await rig.guest.run(`exec kprio explain --json ${pty.pid}`);
        const [
          {
            verdict,
            dependencies: [worst],
          },
        ] = JSON.parse(explanation).tasks;
        expect(verdict).toBe('held-up');
        expect(worst.via).toEqual({ kind: 'work', function: 'flush_to_ldisc', address: null });
        expect(worst.threads[0].name).toMatch(/^kworker\/u/);
        expect(worst.longestWaitUs).toBeGreaterThan(20_000);
      });
      expect(changes).toEqual([]);
    });

    it('has status exit with 3 once the daemon has gone', async () => {
      await rig.clock.within(Limit.SettleMs, async () =>
        expect(await rig.guest.run('ls /run/kprio')).not.toContain('.sock'),
      );
      const { code, stdout } = await rig.guest.exec('kprio status --json');
      expect([code, JSON.parse(stdout).state]).toEqual([3, 'stopped']);
    });
  });

  describe('what is missing', () => {
    const libbpf = '$(realpath /usr/lib/*/libbpf.so.1)';

    it.each([
      { what: 'any capability', wrapper: 'setpriv --bounding-set -all', fix: /as root/ },
      {
        what: 'CAP_BPF',
        wrapper: 'setpriv --bounding-set -bpf,-sys_admin',
        fix: /CAP_BPF.*as root/,
      },
      {
        what: 'BTF',
        wrapper: withMounts('mount -t tmpfs none /sys/kernel/btf'),
        fix: /CONFIG_DEBUG_INFO_BTF/,
      },
      {
        what: 'libbpf',
        wrapper: withMounts(`mount --bind /dev/null ${libbpf}`),
        fix: /install libbpf1/,
      },
      { what: "the kernel's own clocks", wrapper: SHIFTED_CLOCKS, fix: /time namespace.*outside/ },
    ])('without $what, says so in one line and changes nothing', async ({ wrapper, fix }) => {
      const before = await kernelThreads(rig.guest);
      const { code, stderr } = await rig.guest.exec(
        `exec timeout 300 ${wrapper} kprio run --feed ebpf`,
      );
      expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(fix)]);
      expect(code).toBe(1);
      expect(changedThreads(before, await kernelThreads(rig.guest))).toEqual([]);
    });

    // Last, since lockdown holds until the next boot.
    it('has doctor name a time namespace, and not guess at what lockdown hides', async () => {
      // With that option its check of Node fails at once, which saves a warm-up.
      const { code, stdout } = await rig.guest.exec(`
        mountpoint -q /sys/kernel/security || mount -t securityfs none /sys/kernel/security
        echo integrity > /sys/kernel/security/lockdown
        KPRIO_NODE_OPTIONS=--no-such-option exec ${SHIFTED_CLOCKS} kprio doctor --json`);
      const summaries = Object.fromEntries(
        JSON.parse(stdout).findings.map(({ check, summary }: Finding) => [check, summary]),
      );
      expect(summaries.privileges).toContain('time namespace');
      if (rig.kernel !== '6.1') expect(summaries.fair_server).toMatch(/^Not known, .*lockdown/);
      expect(code).toBe(1);
    });
  });
});

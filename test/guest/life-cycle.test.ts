/** Tasks that come, change and go, and the daemon's own start and stop. */
import { afterEach, describe, expect, it, onTestFinished } from 'vitest';
import {
  changedThreads,
  kernelThreads,
  quote,
  startDaemon,
  type Daemon,
  type DaemonOptions,
} from '../harness';
import { onEachKernel } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import {
  dirtier,
  echoer,
  HIGH_PRIORITY_WORKERS,
  IRQ_DEFAULT,
  KSOFTIRQD,
  KSWAPD,
  LIVE_ON,
  NO_PERIODIC_WRITEBACK,
  OPEN_PTY,
  reader,
  RELEASE_MS,
  SLOW_DISK,
  UNBOUND_WORKERS,
  virtioIrq,
  WRITEBACK_RESCUER,
} from './fixtures';
import { expectInStatus } from './reports';

/** /dev/vdc, on which every read fails. */
const brokenDisk = [
  '-drive',
  'id=broken,if=none,rerror=report,driver=raw,file.driver=blkdebug,file.image.driver=null-co,file.inject-error.0.event=read_aio',
  ...['-device', 'virtio-blk-pci,drive=broken'],
];

/** Shell words that run a command after mounts that only it sees. */
const withMounts = (mounts: string): string =>
  `unshare -m sh -c ${quote(`${mounts}; exec "$@"`)} sh`;

const guest = {
  disks: [{ mount: '/mnt' }, SLOW_DISK],
  qemuArgs: brokenDisk,
  setUp: NO_PERIODIC_WRITEBACK,
};

onEachKernel(['6.12', 'ebpf'], guest, (rig) => {
  /** Runs a script at 70, whose shell then lives on. The threads must rise, and return. */
  async function expectNoLeak(script: string, name: RegExp, resting: number): Promise<void> {
    const changes = await changesDuring(rig.guest, async () => {
      const job = await rig.spawn(`chrt -f -p 70 $BASHPID\n${script}\n${LIVE_ON}`);
      await expect.poll(async () => (await job.output()).stdout).toBe('done\n');
      await rig.expectPriority(name, resting, RELEASE_MS);
    });
    const raised = changes.filter((thread) => name.test(thread.name) && thread.priority > resting);
    expect(raised).not.toEqual([]);
  }

  rig.withDaemon({ policy: 'weighted' }, () => {
    it('follows a task that is promoted, re-prioritised and demoted', async () => {
      const irq = await virtioIrq(rig.guest, 'vdb');
      const { pid } = await rig.load('direct-read --path /dev/vdb --period-us 10000');
      for (const [setting, priority] of [
        ['--fifo -p 70', 70],
        ['--rr -p 35', 35],
        ['--other -p 0', IRQ_DEFAULT],
        ['--fifo -p 80', 80],
      ] as const) {
        await rig.guest.run(`chrt ${setting} ${pid}`);
        await rig.expectPriority(irq, priority);
      }
    });

    it('follows a task that changes while it sleeps', async () => {
      const { pid } = await rig.load(dirtier(60, 1));
      await rig.expectPriority(WRITEBACK_RESCUER, 48);
      await rig.guest.run(`chrt --fifo -p 80 ${pid}`);
      await rig.expectPriority(WRITEBACK_RESCUER, 64);
      await rig.guest.run(`chrt --other -p 0 ${pid}`);
      await rig.expectPriority(WRITEBACK_RESCUER, 0);
      await rig.expectPriority(KSWAPD, 0);
    });

    it('follows a child that inherits its priority', async () => {
      const read = 'dd if=/dev/vdb of=/dev/null bs=4k iflag=direct';
      await rig.spawn(`exec chrt --fifo 65 timeout 200 ${read}`);
      await rig.expectPriority(await virtioIrq(rig.guest, 'vdb'), 65);
    });

    it.each(['--priority 99', '--policy deadline'])(
      'gives the ceiling for a task with %s',
      async (setting) => {
        await rig.load(`direct-read --path /dev/vdb --period-us 10000 ${setting}`);
        await rig.expectPriority(await virtioIrq(rig.guest, 'vdb'), 97);
      },
    );

    it('does not take a process for the kernel thread that it is named after', async () => {
      const { pid } = await rig.load('threads --name ksoftirqd/0');
      await rig.load(reader(70, '/dev/vdb'));
      await rig.expectPriority(KSOFTIRQD, 70);
      expect(await rig.guest.run(`chrt -p ${pid}`)).toContain('SCHED_OTHER');
    });

    it('lets go after requests that fail', async () => {
      const reads = 'for try in {1..20}; do read -N 1 < /dev/vdc && exit; sleep 0.01; done';
      await expectNoLeak(reads, await virtioIrq(rig.guest, 'vdc'), IRQ_DEFAULT);
    });

    it('lets go after requests that are merged', async () => {
      const mergedWrites = async (): Promise<number> =>
        Number((await rig.guest.readFile('/sys/block/vdb/stat')).trim().split(/ +/)[5]);
      const before = await mergedWrites();
      // Closing the disk writes its pages back, each in a bio of its own.
      const writes = 'for try in {1..20}; do printf %65536s > /dev/vdb; done';
      await expectNoLeak(writes, await virtioIrq(rig.guest, 'vdb'), IRQ_DEFAULT);
      expect(await mergedWrites()).toBeGreaterThan(before);
    });

    it('lets go after work that is cancelled', async () => {
      // The worker stays below the shell, so closing the terminal cancels the delivery of its input.
      await expectNoLeak(`${OPEN_PTY}\necho >&5; exec 6>&- 5>&-`, UNBOUND_WORKERS, 0);
    });

    it('refuses a second daemon, and goes on', async () => {
      await rig.load(echoer(60));
      const second = await rig.guest.exec('exec timeout 60 kprio run --metrics off');
      expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/already running/) });
      await rig.expectPriority(UNBOUND_WORKERS, 48);
    });
  });

  describe.each(rig.feeds)('start and stop, %s', (feed) => {
    let daemon: Daemon | undefined;
    const start = async (options: DaemonOptions): Promise<Daemon> =>
      (daemon = await startDaemon(rig.guest, { policy: 'weighted', feed, ...options }));
    afterEach(() => daemon?.stop());

    it('serves tasks older than itself, and puts everything back on SIGTERM', async () => {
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
      const running = await start({ policy: 'max' });
      await rig.expectPriority(KSWAPD, 60);
      await rig.guest.run(`kill -CONT ${low.pid} ${high.pid}`);
      await rig.expectPriority(irq, 40);
      await rig.expectPriority(KSOFTIRQD, 60);
      await rig.expectPriority(HIGH_PRIORITY_WORKERS, 60);
      await rig.expectPriority(/^irq_work\//, 98);

      expect((await running.stop('SIGTERM')).code).toBe(0);
      const after = await kernelThreads(rig.guest);
      expect(changedThreads(before, after)).toEqual([]);
      expect(after.find(({ name }) => HIGH_PRIORITY_WORKERS.test(name))?.nice).toBe(-20);
    });

    it('decides and reports with --dry-run, and changes nothing', async () => {
      const irq = await virtioIrq(rig.guest, 'vdb');
      const changes = await changesDuring(rig.guest, async () => {
        const { pid } = await start({ flags: ['--dry-run'] });
        const task = await rig.load(reader(70, '/dev/vdb'));
        await expectInStatus(rig.guest, irq, {
          class: 'irq',
          priority: 70,
          tid: task.pid,
          relation: 'io',
        });
        expect(await rig.guest.run(`chrt -a -p ${pid}`)).not.toMatch(/FIFO|RR/);
      });
      expect(changes).toEqual([]);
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
    ])('without $what, says so in one line and changes nothing', async ({ wrapper, fix }) => {
      const before = await kernelThreads(rig.guest);
      const { code, stderr } = await rig.guest.exec(
        `exec timeout 60 ${wrapper} kprio run --feed ebpf`,
      );
      expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(fix)]);
      expect(code).toBe(1);
      expect(changedThreads(before, await kernelThreads(rig.guest))).toEqual([]);
    });

    it('without PREEMPT_RT, says so, manages the threads that exist, and stops on SIGINT', async () => {
      const prefix = withMounts(`
        for file in /sys/kernel/realtime /proc/sys/kernel/version; do
          [ ! -e $file ] || mount --bind /dev/null $file
        done`);
      const before = await kernelThreads(rig.guest);
      const daemon = await startDaemon(rig.guest, { prefix, feed: rig.feeds[0] });
      onTestFinished(async () => void (await daemon.stop()));
      await rig.load(echoer(60));
      await rig.expectPriority(UNBOUND_WORKERS, 48);
      expect(await daemon.log()).toContainEqual(
        expect.objectContaining({ msg: expect.stringContaining('not PREEMPT_RT') }),
      );
      expect((await daemon.stop('SIGINT')).code).toBe(0);
      expect(changedThreads(before, await kernelThreads(rig.guest))).toEqual([]);
    });
  });
});

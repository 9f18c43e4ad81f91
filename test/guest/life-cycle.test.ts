/** Tasks that come, change and go, and the daemon's own start and stop. */
import { afterEach, describe, expect, it } from 'vitest';
import {
  changedThreads,
  kernelThreads,
  selectedFeeds,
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
  NO_PERIODIC_WRITEBACK,
  reader,
  SLOW_DISK,
  UNBOUND_WORKERS,
  virtioIrq,
  WRITEBACK_RESCUER,
} from './fixtures';
import { expectInStatus } from './reports';

onEachKernel({ disks: [{ mount: '/mnt' }, SLOW_DISK], setUp: NO_PERIODIC_WRITEBACK }, (rig) => {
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

    it('refuses a second daemon, and goes on', async () => {
      await rig.load(echoer(60));
      const second = await rig.guest.exec('exec timeout 60 kprio run --metrics off');
      expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/already running/) });
      await rig.expectPriority(UNBOUND_WORKERS, 48);
    });
  });

  describe.each(selectedFeeds())('start and stop, %s', (feed) => {
    let daemon: Daemon | undefined;
    const start = async (options: DaemonOptions): Promise<Daemon> =>
      (daemon = await startDaemon(rig.guest, { policy: 'weighted', feed, ...options }));
    afterEach(() => daemon?.stop());

    it.each(['SIGTERM', 'SIGINT'] as const)(
      'serves tasks older than itself, and puts everything back on %s',
      async (signal) => {
        const irq = await virtioIrq(rig.guest, 'vdb');
        // Someone else's tuning is the default too.
        await rig.guest.run(
          'chrt --rr -p 7 $(pgrep -x kswapd0); renice -n 5 $(pgrep -x ksoftirqd/0)',
        );
        const before = await kernelThreads(rig.guest);
        await rig.load(reader(40, '/dev/vdb'));
        await rig.load('fsync --priority 60 --path /mnt/synced --period-us 25000');
        const running = await start({ policy: 'max' });
        await rig.expectPriority(irq, 40);
        await rig.expectPriority(KSWAPD, 60);
        await rig.expectPriority(KSOFTIRQD, 60);
        await rig.expectPriority(HIGH_PRIORITY_WORKERS, 60);
        await rig.expectPriority(/^irq_work\//, 98);

        expect((await running.stop(signal)).code).toBe(0);
        const after = await kernelThreads(rig.guest);
        expect(changedThreads(before, after)).toEqual([]);
        expect(after.find(({ name }) => HIGH_PRIORITY_WORKERS.test(name))?.nice).toBe(-20);
      },
    );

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

    it.each([
      ['any capability', '-all', /root|CAP_/],
      ['CAP_SYS_NICE', '-sys_nice', /CAP_SYS_NICE/],
    ])('without %s, says so in one line and changes nothing', async (_, dropped, fix) => {
      const before = await kernelThreads(rig.guest);
      const { code, stderr } = await rig.guest.exec(
        `exec timeout 60 setpriv --bounding-set ${dropped} kprio run --feed ${feed}`,
      );
      expect(code).toBe(1);
      expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(fix)]);
      expect(changedThreads(before, await kernelThreads(rig.guest))).toEqual([]);
    });
  });
});

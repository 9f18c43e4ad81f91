/** Tasks that come, change and go, and requests that never end well. */
import { expect, it } from 'vitest';
import { metric, skippedPrograms } from '../../harness/metrics';
import { Limit, type Rig } from '../../harness/rig';
import { changesDuring } from '../../harness/workloads';
import {
  dirtier,
  echoer,
  IRQ_DEFAULT,
  KSOFTIRQD,
  KSWAPD,
  LIVE_ON,
  OPEN_PTY,
  reader,
  UNBOUND_WORKERS,
  virtioIrq,
  WRITEBACK_RESCUER,
} from '../fixtures';

/** Cancelled work has no event, so here the sweep for leaks is the mechanism: 100 ms and a tick. */
const SWEEP_MS = 130;
/** tracefs has no event for a change to a sleeping task, and asks the kernel once a second. */
const POLLED_MS = 2000 + Limit.RaiseMs;
/** One program's are counted in each tick. */
const SKIPS_COUNTED_AT_REST_MS = 40_000;

export function lifeCycleTests(rig: Rig): void {
  /** Runs a script at 70, whose shell then lives on. The threads must rise, and return. */
  async function expectNoLeak(
    script: string,
    name: RegExp,
    resting: number,
    limitMs = Limit.ReleaseMs,
  ): Promise<void> {
    const changes = await changesDuring(rig.guest, async () => {
      const { pid, stdoutPath } = await rig.spawn(`
        until [ -e /tmp/go-$BASHPID ]; do nap 0.01; done
        chrt -f -p 70 $BASHPID
        ${script}
        ${LIVE_ON}`);
      const action = `: > /tmp/go-${pid}; until [ -s ${stdoutPath} ]; do kill -0 ${pid}; nap 0.002; done`;
      await rig.expectAfter(action, limitMs, [name, resting]);
    });
    const raised = changes.filter((thread) => name.test(thread.name) && thread.priority > resting);
    expect(raised).not.toEqual([]);
  }

  it('follows a task that is promoted, re-prioritised and demoted', async () => {
    const irq = await virtioIrq(rig.guest, 'vdb');
    const { pid } = await rig.load('direct-read --path /dev/vdb --period-us 10000');
    for (const [setting, priority] of [
      ['--fifo -p 70', 70],
      ['--rr -p 35', 35],
      ['--other -p 0', IRQ_DEFAULT],
      ['--fifo -p 80', 80],
    ] as const) {
      await rig.expectAfter(`chrt ${setting} ${pid}`, Limit.ReleaseMs, [irq, priority]);
    }
  });

  it('follows a task that changes while it sleeps', async () => {
    const { pid } = await rig.load(dirtier(60, 1));
    await rig.expectPriority(WRITEBACK_RESCUER, 48);
    const limitMs = rig.feed === 'ebpf' ? Limit.RaiseMs : POLLED_MS;
    await rig.expectAfter(`chrt --fifo -p 80 ${pid}`, limitMs, [WRITEBACK_RESCUER, 64]);
    await rig.expectAfter(`chrt --other -p 0 ${pid}`, limitMs, [WRITEBACK_RESCUER, 0], [KSWAPD, 0]);
    await rig.guest.run('sync -f /mnt');
  });

  if (rig.feed === 'ebpf')
    it('loses nothing by answering a promotion before the hook on it has returned', async () => {
      const { guest, clock, daemon } = rig;
      const losses = () => metric(guest, 'kprio_events_lost_total');
      await clock.timed(`nap ${SKIPS_COUNTED_AT_REST_MS / 1000}`);
      const [lost, skipped] = [await losses(), await skippedPrograms(guest, daemon.pid)];
      await clock.timed(`for try in 1 2 3; do chrt --fifo 40 sleep 0.1; nap 2; done`);
      await clock.timed(`nap ${SKIPS_COUNTED_AT_REST_MS / 1000}`);
      expect(await skippedPrograms(guest, daemon.pid)).toBeGreaterThan(skipped);
      expect(await losses()).toBe(lost);
    });

  it('follows a child that inherits its priority', async () => {
    const read = 'dd if=/dev/vdd of=/dev/null bs=4k iflag=direct';
    await rig.spawn(`exec chrt --fifo 65 timeout 200 ${read}`);
    await rig.expectPriority(await virtioIrq(rig.guest, 'vdd'), 65);
  });

  it.each(['--priority 99', '--policy deadline'])(
    'gives the ceiling for a task with %s',
    async (setting) => {
      await rig.load(`direct-read --path /dev/vdb --period-us 10000 ${setting}`);
      await rig.expectPriority(await virtioIrq(rig.guest, 'vdb'), 99);
    },
  );

  it('does not take a process for the kernel thread that it is named after', async () => {
    const { pid } = await rig.load('threads --name ksoftirqd/0');
    await rig.load(reader(70, '/dev/vdb'));
    await rig.expectPriority(KSOFTIRQD, 70);
    expect(await rig.guest.run(`chrt -p ${pid}`)).toContain('SCHED_OTHER');
  });

  it('lets go after requests that fail', async () => {
    const reads = 'for try in {1..20}; do read -N 1 < /dev/vdf && exit; nap 0.01; done';
    await expectNoLeak(reads, await virtioIrq(rig.guest, 'vdf'), IRQ_DEFAULT);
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
    await expectNoLeak(`${OPEN_PTY}\necho >&5; exec 6>&- 5>&-`, UNBOUND_WORKERS, 0, SWEEP_MS);
  });

  it('refuses a second daemon, and goes on', async () => {
    await rig.load(echoer(60));
    const second = await rig.guest.exec('exec timeout 60 kprio run --metrics off');
    expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/already running/) });
    await rig.expectPriority(UNBOUND_WORKERS, 48);
  });
}

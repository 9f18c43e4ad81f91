/** Where `adaptive` departs from the plain average, and how the reports show it. */
import { beforeAll, expect, it } from 'vitest';
import type { TasksExplanation } from '../../../src/cli/explain-report';
import { changedThreads, kernelThreads } from '../../harness';
import { metric } from '../../harness/metrics';
import { Limit, type Rig } from '../../harness/rig';
import { LOAD, parseJsonLines } from '../../harness/workloads';
import {
  echoer,
  KTIMERS,
  OPEN_PTY,
  reader,
  UNBOUND_WORKERS,
  virtioIrq,
  vmstat,
  WRITEBACK_RESCUER,
} from '../fixtures';
import { expectInStatus } from '../reports';

const BUDGET_PERCENT = 20;
export const GUARD_CONFIG = `[budget]\npercent = ${BUDGET_PERCENT}\n`;
/** A watch ends once it is this old, at its next miss. */
const WATCH_LIFETIME_MS = 10_000;
const BULK_WRITER = 'bulk --path /mnt/bulk --period-us 50000';

/**
 * For a few seconds, 64 packets go round and round between the guest's own two NICs. No sender
 * then takes CPU time, as none does when a burst comes from outside.
 */
const PACKET_BURST = `
  chrt -f -p 70 $BASHPID
  tc qdisc add dev eth1 ingress
  trap 'tc qdisc del dev eth1 ingress' EXIT
  tc filter add dev eth1 ingress protocol ip u32 match ip dport 9 0xffff action mirred egress redirect dev eth0
  ${LOAD} udp-burst --from eth0 --to eth1 --port 9 --count 64
  ${LOAD} hog --nops --policy other --seconds 3.5`;

function hogShare(output: string): number {
  const results = parseJsonLines<{ mode?: string; cpuUs: number; elapsedUs: number }>(output);
  const [{ cpuUs, elapsedUs }] = results.filter(({ mode }) => mode === 'hog');
  return cpuUs / elapsedUs;
}

/** These come last in their guest, and leave their set-up behind. */
export function guardTests(rig: Rig): void {
  beforeAll(() =>
    rig.guest.run(`
      echo 2000000 > /proc/sys/vm/dirty_background_bytes
      echo 3 > /sys/module/rcupdate/parameters/rcu_cpu_stall_timeout
      echo 1 | tee /sys/class/net/eth?/threaded
      dmesg --clear`),
  );

  const writtenPages = (): Promise<number> => vmstat(rig.guest, 'nr_written');
  const explain = async (pid: number): Promise<TasksExplanation['tasks'][0]> =>
    (JSON.parse(await rig.guest.run(`exec kprio explain --json ${pid}`)) as TasksExplanation)
      .tasks[0];

  it('shows the floor that keeps an IRQ thread at its default for {90, 10, 10}', async () => {
    const irq = await virtioIrq(rig.guest, 'vdb');
    await rig.load(reader(10, '/dev/vdb'));
    await rig.load(reader(10, '/dev/vdb'));
    const { pid } = await rig.load(reader(90, '/dev/vdb'));
    await expectInStatus(rig, irq, { guard: 'default-floor', tid: pid, relation: 'io' });
    expect(
      await metric(rig.guest, 'kprio_guard_activations_total{guard="default-floor"}'),
    ).toBeGreaterThan(0);
  });

  it('shows the lift, and the work that it is for', async () => {
    const { pid } = await rig.load(echoer(60));
    await rig.load('hog --nops --priority 55 --busy-us 25000');
    await expectInStatus(rig, UNBOUND_WORKERS, { guard: 'lift', tid: pid, relation: 'work' });
    expect((await explain(pid)).dependencies).toContainEqual(
      expect.objectContaining({ class: 'worker', relation: 'work' }),
    );
  });

  it("does not lend a log file's priority to other people's writeback", async () => {
    const { pid } = await rig.load('logger --priority 60 --path /mnt/log');
    await expectInStatus(rig, WRITEBACK_RESCUER, {
      guard: 'background',
      tid: pid,
      relation: 'dirty',
    });
    const writtenBefore = await writtenPages();
    await rig.load(BULK_WRITER);
    const samples: number[] = [];
    while ((await writtenPages()) - writtenBefore < 4000 || samples.length < 8) {
      samples.push(await rig.priorityOf(UNBOUND_WORKERS));
    }
    // A flusher may be helped for a moment. The paper's policy would hold it at 48 throughout.
    expect(samples.filter((priority) => priority > 0).length, String(samples)).toBeLessThan(
      samples.length / 2,
    );
  });

  it('leaves a lower task its share beside a thread that has work without end', async () => {
    const hits = (): Promise<number> =>
      metric(rig.guest, 'kprio_budget_exhausted_total{class="worker"}');
    const hitsBefore = await hits();
    const output = await rig.guest.run(`
        chrt -f -p 60 $BASHPID
        ${LOAD} direct-read --priority 60 --path /dev/mapper/crypt --bytes 1048576 --period-us 0 --seconds 2 &
        ${LOAD} hog --nops --priority 30 --seconds 2
        wait`);
    // Two workers may each use their 20%. The reader, the interrupts and the daemon take some too.
    expect(hogShare(output)).toBeGreaterThan(0.3);
    await rig.clock.within(Limit.SettleMs, async () =>
      expect(await hits()).toBeGreaterThan(hitsBefore),
    );
    expect(await rig.daemon.log()).toContainEqual(
      expect.objectContaining({
        msg: expect.stringContaining('budget'),
        budgetPercent: BUDGET_PERCENT,
      }),
    );
  });

  it('leaves a lower task its share, and RCU its time, in a burst of packets', async () => {
    const hits = (): Promise<number> =>
      metric(rig.guest, 'kprio_budget_exhausted_total{class="softirq"}');
    const hitsBefore = await hits();
    await rig.load('udp-receive --priority 60 --period-us 10000');
    await rig.load('udp-send --priority 60 --period-us 10000 --from eth0 --to eth1');
    expect(hogShare(await rig.guest.run(PACKET_BURST))).toBeGreaterThan(0.15);
    await rig.clock.within(Limit.SettleMs, async () =>
      expect(await hits()).toBeGreaterThan(hitsBefore),
    );
    expect(await rig.guest.dmesg()).not.toMatch(/rcu.*(stall|starved)/);
  });

  it('learns the work that an ordinary process queues for a real-time reader', async () => {
    await rig.spawn(`${OPEN_PTY}
        chrt -f 60 cat <&6 > /dev/null &
        cat <&5 > /dev/null &
        while echo >&5; do nap 0.01; done`);
    await rig.expectPriority(UNBOUND_WORKERS, 48);
  });

  it('lets go of a whole chain when its task stops asking', async () => {
    const before = await kernelThreads(rig.guest);
    const { pid } = await rig.load('fsync --priority 60 --path /mnt/synced --period-us 10000');
    await rig.expectPriority(/^jbd2\/vda/, 48);
    // The same threads go on waking each other, for an ordinary task.
    await rig.load('fsync --path /mnt/ordinary --period-us 10000');
    const stop = `kill -STOP ${pid}; sync /mnt/synced`;
    for (const threads of await rig.clock.threadsAfter(stop, Limit.SettleMs))
      expect(changedThreads(before, threads)).toEqual([]);
  });

  it('learns that ktimers wakes a task, and forgets it when that stops', async () => {
    const { pid } = await rig.load('timerfd --priority 60 --period-us 10000');
    await rig.expectPriority(KTIMERS, 60);
    await expectInStatus(rig, KTIMERS, { class: 'softirq', tid: pid, relation: 'learned' });
    expect((await explain(pid)).dependencies).toContainEqual(
      expect.objectContaining({ relation: 'learned' }),
    );
    expect(await metric(rig.guest, 'kprio_relations{relation="learned"}')).toBeGreaterThan(0);

    // The task lives on as a real-time task, and ktimers goes on working for someone else.
    await rig.load('timerfd --period-us 10000');
    await rig.expectAfter(`kill -STOP ${pid}`, WATCH_LIFETIME_MS + Limit.SettleMs, [KTIMERS, 1]);
  });

  it('says so when no kernel thread is at fault', async () => {
    const { pid } = await rig.load('cyclic --priority 60 --period-us 10000');
    const report = await rig.guest.run(`exec kprio explain --json ${pid}`);
    expect(JSON.parse(report).tasks, report).toMatchObject([
      { priority: 60, verdict: 'no-thread-at-fault' },
    ]);
  });
}

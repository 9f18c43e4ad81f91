/** A boost for one task must not let other work ride past a loop that needs no kernel thread. */
import { expect, it, onTestFinished } from 'vitest';
import { POLL_PERIOD_US } from '../../../src/core/feeds/tracefs/trace-times';
import { INPUT_BURST_US } from '../../../src/core/policy/input/input-times';
import { LONG_RUN_US } from '../../../src/core/policy/starvation/starvation-times';
import { Card } from '../../harness/equipment';
import { metric } from '../../harness/metrics';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { vmstat } from '../fixtures';

const SECONDS = 0.6;
/** The loop does not measure the others' start. */
const DELAY = '--delay-us 60000';
/** A glob for irq/N and ktimers/N. */
const IRQ_AND_TIMER_THREADS = '[ik][rt][qi]*';

export function bystanderTests(rig: Rig): void {
  /** Writeback begins at once, so that a short run has some. */
  async function runBesideWriteback(dir: string, loads: string[]) {
    const { guest } = rig;
    await guest.run('sync; echo 1000000 > /proc/sys/vm/dirty_background_bytes');
    onTestFinished(async () => {
      await guest.run(
        `echo 10 > /proc/sys/vm/dirty_background_ratio; rm ${dir}/bulk; sync -f ${dir}`,
      );
    });
    const writtenBefore = await vmstat(guest, 'nr_written');
    const outcomes = await runTogether(guest, SECONDS, loads);
    expect((await vmstat(guest, 'nr_written')) - writtenBefore).toBeGreaterThan(200);
    return outcomes;
  }

  it("does not run an ordinary process's encryption in front of a loop, for a serial task's sake", async () => {
    const caps = () => metric(rig.guest, 'kprio_guard_activations_total{guard="other-work"}');
    const [loop, echoes] = await runBesideWriteback('/tmp/crypt', [
      `compute --priority 20 --period-us 2900 --busy-us 200 ${DELAY}`,
      'uart --priority 60 --path /dev/ttyS2 --period-us 1997',
      `bulk --path /tmp/crypt/bulk --file-mb 4 ${DELAY}`,
    ]);
    expect(loop.maxUs / 1000, 'the loop').toBeLessThan(Limit.ResponseMs);
    expect(echoes.maxUs / 1000, 'the echoes').toBeLessThan(Limit.ResponseMs);
    expect(await caps()).toBeGreaterThan(0);
  });

  async function loopBesideDecryption(...loads: string[]): Promise<number> {
    const [loop, reads] = await runTogether(rig.guest, 1.5 * SECONDS, [
      `compute --priority 20 --period-us 4000 --busy-us 200 ${DELAY}`,
      `direct-read --period-us 47000 --bytes ${1 << 20} --path /dev/mapper/crypt ${DELAY}`,
      ...loads,
    ]);
    expect(reads.p50Us / 1000, 'the decryption').toBeGreaterThan(Limit.ResponseMs);
    return loop.maxUs;
  }

  // Decryption causes no interrupt, so with tracefs the reactor could sleep for a whole tick.
  it('nor its decryption, for a task that seldom wakes the daemon', async () => {
    const worstUs = await loopBesideDecryption('pty --priority 60 --period-us 39997');
    expect(worstUs).toBeLessThan(2 * POLL_PERIOD_US);
  });

  it('nor while a flood of disk requests keeps the tracefs feed behind', async () => {
    const worstUs = await loopBesideDecryption(
      'pty --priority 60 --period-us 4999',
      'direct-read --period-us 0 --path /dev/vdb',
    );
    expect(worstUs / 1000).toBeLessThan(rig.feed === 'ebpf' ? Limit.ResponseMs : Limit.RaiseMs);
  });

  it("takes a higher task's writeback past the hog, and not past a loop above that", async () => {
    const [{ sightings }] = await runBesideWriteback('/mnt', [
      'watch --priority 99 --period-us 5000 --match "*writeback"',
      'compute --priority 60 --period-us 5000 --busy-us 200',
      `write --priority 80 --path /mnt/bulk --bytes 65536 --period-us 4000 ${DELAY}`,
      'hog --priority 30',
    ]);
    expect(Math.max(...sightings.map(({ priority }) => priority))).toBe(31);
  });

  // The logger would take tracefs to its CPU cap, and only eBPF can read what a task holds.
  if (rig.feed !== 'ebpf') return;

  // The task at 85 has the pool lifted. A worker at the reactor's own priority could not be capped in time.
  it("does not run an ordinary process's decryption in front of a loop, for a task at 99", async () => {
    const worstUs = await loopBesideDecryption(
      'pty --priority 99 --period-us 4999',
      'compute --nops --priority 85 --period-us 7001 --busy-us 2000',
    );
    expect(worstUs / 1000).toBeLessThan(Limit.ResponseMs);
  });

  // The disk's interrupt waits for the task at 70, so the decryption begins before the loop has had the CPU.
  it('sees a loop behind a raised worker although other tasks have run since it woke', async () => {
    const [period, busyUs] = [`--period-us 9973 ${DELAY}`, 6000];
    const [loop, reads] = await runTogether(rig.guest, 1.5 * SECONDS, [
      `compute --priority 20 --busy-us 100 ${period}`,
      `direct-read --period-us ${5 * 9973} --bytes ${64 << 10} --path /dev/mapper/crypt --delay-us 59500`,
      `compute --nops --priority 70 --busy-us ${busyUs} --period-us 9973 --delay-us 60100`,
      `compute --priority 65 --busy-us 200 ${period}`,
      `pty --priority 60 ${period}`,
    ]);
    expect(reads.p50Us / 1000, 'the decryption').toBeGreaterThan(Limit.ResponseMs);
    // The tick would find the item only after LONG_RUN_US.
    expect(loop.maxUs - busyUs, 'the loop').toBeLessThan(LONG_RUN_US);
  });

  // The card's threads work for the logger while it has a request queued, but their completions may be anyone's.
  it("does not take an ordinary process's hashing for that of a logger on the same card", async () => {
    const [loop, , reads] = await runTogether(rig.guest, 2 * SECONDS, [
      `compute --priority 20 --period-us 2900 --busy-us 200 ${DELAY}`,
      `fsync --priority 60 --period-us 1997 --path ${Card.Dir}/synced`,
      `direct-read --period-us 0 --bytes ${256 << 10} --path ${Card.Verity} ${DELAY}`,
    ]);
    expect(reads.p50Us / 1000, 'the hashing').toBeGreaterThan(Limit.CardMs);
    expect(loop.maxUs / 1000, 'the loop').toBeLessThan(Limit.CardMs);
  });

  const besidePackets = (holder: string): string[] => [
    `udp-receive --period-us 0 ${DELAY}`,
    `compute --nops --priority 70 --period-us 10000 --busy-us 3000 ${DELAY}`,
    `udp-send --from eth0 --to eth1 --period-us 3331 --batch 20 ${DELAY}`,
    `${holder} --priority 80 --period-us 10000 --delay-us 5000`,
  ];

  it.each([
    ['nothing', 'cyclic'],
    ['a UART', 'hold-file --path /dev/ttyS2'],
  ])('takes no packet or timer past a loop for a higher task that holds %s', async (_, holder) => {
    const [{ sightings }, received] = await runTogether(rig.guest, SECONDS, [
      `watch --priority 99 --period-us 997 --match "${IRQ_AND_TIMER_THREADS}" ${DELAY}`,
      ...besidePackets(holder),
    ]);
    expect(received.finished).toBeGreaterThan(1000);
    expect(sightings.filter(({ priority }) => priority === 71)).toEqual([]);
  });

  // A trial takes 0.15 ms, and light input may take 1 ms.
  it("gives others' packets only a trial for a higher task's idle socket", async () => {
    const loads = besidePackets('hold --path /dev/null');
    const [received, loop] = await runTogether(rig.guest, SECONDS, loads);
    expect(received.finished).toBeGreaterThan(1000);
    expect(loop.maxUs - loop.p50Us).toBeLessThan(INPUT_BURST_US);
  });
}

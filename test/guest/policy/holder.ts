/** Having a file or a socket open is no reason to hurry other people's work on that device. */
import { expect, it, onTestFinished } from 'vitest';
import type { Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { kernelThreads } from '../../harness/threads';
import { vmstat } from '../fixtures';
import { traceDuring } from '../trace';

const HOG_PRIORITY = 55;
/** Just above the hog, so that packets arrive while it spins. Any more is the holder's. */
const SENDER_PRIORITY = 56;
const SECONDS = 0.9;
/** Until its work is known to be bulk, an interrupt's thread may have one trial a second. */
const TRIAL_MS = 1.5;
/** The daemon's own wake-ups pass through the first, and the second is always on top. */
const ALWAYS_HIGH = /^(irq_work|migration)\//;

/** How long each thread ran above the sender during `work`, by pid, in ms. */
async function timeAboveSender(
  rig: Rig,
  work: () => Promise<unknown>,
): Promise<Map<number, number>> {
  // The trace counts priorities down from 99.
  const senderPrio = 99 - SENDER_PRIORITY;
  const filter = `prev_prio < ${senderPrio} || next_prio < ${senderPrio}`;
  const trace = await traceDuring(rig.guest, { sched_switch: filter }, work);
  const totals = new Map<number, number>();
  let running: { pid: number; sinceMs: number } | undefined;
  const switches =
    / (\d+\.\d+): sched_switch: .* prev_pid=(\d+) .* next_pid=(\d+) next_prio=(-?\d+)/g;
  for (const match of trace.matchAll(switches)) {
    const [seconds, previous, next, prio] = match.slice(1).map(Number);
    if (running?.pid === previous)
      totals.set(previous, (totals.get(previous) ?? 0) + seconds * 1000 - running.sinceMs);
    running = prio < senderPrio ? { pid: next, sinceMs: seconds * 1000 } : undefined;
  }
  return totals;
}

export function holderTests(rig: Rig): void {
  it("lends nothing to others' bulk work for a file and a socket that are only held", async () => {
    const { guest } = rig;
    const receivingNic = await guest.run(`
      : > /mnt/held; sync -f /mnt
      echo 1000000 > /proc/sys/vm/dirty_background_bytes
      cd -P /sys/class/net/eth1/device; printf %s "\${PWD##*/}"`);
    onTestFinished(async () => {
      await guest.run(`
        echo 10 > /proc/sys/vm/dirty_background_ratio
        rm /mnt/held /mnt/bulk /mnt/journal; sync -f /mnt`);
    });
    const writtenBefore = await vmstat(guest, 'nr_written');
    const above = await timeAboveSender(rig, async () => {
      const [received] = await runTogether(guest, SECONDS, [
        'udp-receive --period-us 1000 --count 300',
        `udp-send --from eth0 --to eth1 --period-us 1000 --priority ${SENDER_PRIORITY}`,
        'write --path /mnt/bulk --bytes 400000 --period-us 20000',
        'fsync --path /mnt/journal',
        'hold --priority 80 --path /mnt/held',
        `hog --nops --priority ${HOG_PRIORITY} --period-us 20000 --busy-us 12000`,
      ]);
      expect(received.finished).toBeGreaterThan(0);
    });
    expect(await vmstat(guest, 'nr_written')).toBeGreaterThan(writtenBefore);
    expect(above.size, 'the holder, at least, ran above the sender').toBeGreaterThan(0);

    console.log(
      (await kernelThreads(guest))
        .filter((t) => above.has(t.pid))
        .map((t) => t.name + ' ' + above.get(t.pid)),
    );
    const mayHaveTrial = new RegExp(`^(irq/\\d+-${receivingNic}|ksoftirqd/|ktimers/)`);
    const favoured = (await kernelThreads(guest))
      .map(({ pid, name }) => ({ name, ms: above.get(pid) ?? 0 }))
      .filter(({ name }) => !ALWAYS_HIGH.test(name))
      .filter(({ name, ms }) => ms > (mayHaveTrial.test(name) ? TRIAL_MS : 0));
    expect(favoured).toEqual([]);
  });
}

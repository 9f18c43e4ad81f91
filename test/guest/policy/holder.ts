/** Having a file or a socket open is no reason to hurry other people's work on that device. */
import { expect, it, onTestFinished } from 'vitest';
import type { Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import type { Sighting } from '../../harness/workloads';
import { IRQ_DEFAULT, virtioIrq, vmstat } from '../fixtures';

/** Less than the time between two trials. */
const SECONDS = 0.4;
/** What the workloads' own starts have raised is down again by then. */
const DELAY = '--delay-us 60000';
const DISK_THREADS = /^(jbd2\/|kworker\/u|(kworker\/R-)?writeback)/;
const RECEIVING_THREADS = /^irq\/\d+-virtio\d+-input/;
/** Above the hog, as the outside world is. What it lends for its own sake is at just this priority. */
const SENDER = 58;
/** These packets use up a trial of about 1 ms of CPU time in half of this. */
const TRIAL_LASTS_MS = 10;

/** For how long each thread was above its default for another's sake than the sender's, in ms. */
function timeRaised(sightings: Sighting[]): { name: string; ms: number }[] {
  const changes = sightings.filter(({ event }) => event === 'change');
  const totals = new Map<string, number>();
  changes.forEach(({ pid, name, priority, timeUs }, index) => {
    if (priority === SENDER || priority <= (name.startsWith('irq/') ? IRQ_DEFAULT : 0)) return;
    const endUs = changes.slice(index + 1).find((next) => next.pid === pid)?.timeUs ?? Infinity;
    totals.set(name, (totals.get(name) ?? 0) + (endUs - timeUs) / 1000);
  });
  return [...totals].map(([name, ms]) => ({ name, ms }));
}

export function holderTests(rig: Rig): void {
  it("lends nothing to others' bulk work for a file and a socket that are only held", async () => {
    const { guest } = rig;
    await guest.run(`
      : > /mnt/held; sync -f /mnt
      echo 1000000 > /proc/sys/vm/dirty_background_bytes`);
    onTestFinished(async () => {
      await guest.run(`
        echo 10 > /proc/sys/vm/dirty_background_ratio
        rm /mnt/held /mnt/bulk /mnt/journal; sync -f /mnt`);
    });
    const writtenBefore = await vmstat(guest, 'nr_written');
    const loads = [
      'watch --priority 99 --period-us 2000',
      'udp-receive --period-us 0 --count 100',
      `udp-send --priority ${SENDER} --from eth0 --to eth1 --period-us 2000 --batch 40`,
      'write --path /mnt/bulk --bytes 400000 --period-us 20000',
      'fsync --path /mnt/journal',
      'hold --priority 80 --path /mnt/held',
      'hog --nops --priority 55 --period-us 40000 --busy-us 20000',
    ];
    const [{ sightings }, received] = await runTogether(
      guest,
      SECONDS,
      loads.map((load) => `${load} ${DELAY}`),
    );
    expect(received.finished).toBe(100);
    expect(await vmstat(guest, 'nr_written')).toBeGreaterThan(writtenBefore);

    const diskIrq = await virtioIrq(guest, 'vda');
    const raised = timeRaised(sightings);
    expect(raised.filter(({ name }) => DISK_THREADS.test(name) || diskIrq.test(name))).toEqual([]);
    expect(
      raised.filter(({ name, ms }) => RECEIVING_THREADS.test(name) && ms > TRIAL_LASTS_MS),
    ).toEqual([]);
  });
}

/** How close an exported tuning comes to the daemon. docs/migrating.md has the figures that it prints. */
import { expect, it } from 'vitest';
import type { Tuning } from '../../src/cli/export/tuning-plan';
import { changedThreads, kernelThreads, startDaemon } from '../harness';
import { Card, makeExt4, SD_CARD } from '../harness/equipment';
import { Limit } from '../harness/rig';
import { inGuest } from '../harness/suite';
import { type Outcome, runTogether } from '../harness/together';
import { inputLimitMs } from './under-hog';

const BURST_US = 40_000;
/** Above the IRQ threads, so that each task has a thread to starve. */
const HOG = `hog --nops --name planner --priority 55 --busy-us ${BURST_US} --delay-us 30200`;
const SCENES = [
  { name: 'pty', load: 'pty' },
  { name: 'uart', load: 'uart --path /dev/ttyS2' },
  { name: 'fsync', load: `fsync --path ${Card.Dir}/synced`, limitMs: Limit.CardMs },
];
const SCRIPT = 'usr/local/sbin/kprio-tuning';

const setUp = `
  until blockdev --rereadpt /dev/mmcblk0 2> /dev/null; do sleep 0.1; done
  ${makeExt4('/dev/mmcblk0', Card.Dir)}`;

inGuest([], { disks: [SD_CARD], spareUart: true, setUp }, (rig) => {
  const figures: string[] = [];

  /** Each in turn, since a boost for one would help the others. */
  async function play(variant: string): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const { name, load } of SCENES) {
      const task = `${load} --name ${name} --priority 60 --period-us 5000`;
      const [outcome] = await runTogether(rig.guest, 1, [task, HOG]);
      const { p50Us, p99Us, maxUs } = outcome;
      figures.push(`${variant}, ${name}: ${JSON.stringify({ p50Us, p99Us, maxUs })}`);
      outcomes.push(outcome);
      await rig.clock.timed(`nap ${Limit.ReleaseMs / 1000}`);
    }
    return outcomes;
  }

  /** By the export, the tasks have gone and nothing is raised. */
  async function watch(variant: string, flags: string[]): Promise<Outcome[]> {
    const daemon = await startDaemon(rig.guest, { feed: rig.feed, flags });
    const outcomes = await play(variant);
    const { threads }: Tuning = JSON.parse(
      await rig.guest.run(`mkdir /tmp/${variant}; kprio export --json --install /tmp/${variant}`),
    );
    await daemon.stop();
    figures.push(await rig.guest.run(`grep '^pin [0-9]' /tmp/${variant}/${SCRIPT}`));
    expect(threads.flatMap(({ payers }) => payers)).toContainEqual({
      name: 'planner',
      priority: 55,
    });
    return outcomes;
  }

  async function playTuned(variant: string): Promise<Outcome[]> {
    const { guest } = rig;
    const before = await kernelThreads(guest);
    await guest.run(`busybox sh /tmp/${variant}/${SCRIPT}`);
    const outcomes = await play(`script from ${variant}`);
    const now = new Map((await kernelThreads(guest)).map(({ pid, priority }) => [pid, priority]));
    for (const { pid, priority } of before.filter((one) => now.get(one.pid) !== one.priority))
      await guest.exec(`chrt ${priority > 0 ? '-f' : '-o'} -p ${priority} ${pid}`);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    return outcomes;
  }

  it('removes the delays that the daemon removes, from a live run and from a dry one', async ({
    onTestFinished,
  }) => {
    onTestFinished(() => console.log(figures.join('\n')));
    const stock = await watch('dry', ['--dry-run']);
    const cured = [await watch('live', []), await playTuned('live'), await playTuned('dry')];
    for (const [index, { name, limitMs = inputLimitMs(rig) }] of SCENES.entries()) {
      expect(stock[index].maxUs, name).toBeGreaterThan(BURST_US / 2);
      for (const outcomes of cured)
        expect(outcomes[index].maxUs / 1000, name).toBeLessThan(limitMs);
    }
  });
});

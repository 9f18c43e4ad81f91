/** The recorder in a dry run, against each task's own measurement of its miss. */
import { beforeAll, expect, it } from 'vitest';
import type { Incident } from '../../src/protocol/incidents';
import { CARD_VOLUMES, SD_CARD } from '../harness/equipment';
import type { Rig } from '../harness/rig';
import { inGuest, withDaemon } from '../harness/suite';
import { disableThrottling, enableThrottling } from '../harness/threads';
import { type Outcome, runTogether } from '../harness/together';
import { type Scene, SCENES } from './recorder/scenes';
import { ask } from './reports';

const guest = {
  disks: [SD_CARD],
  spareUart: true,
  nicPair: true,
  kernelArgs: ['virtio_net.napi_tx=0'],
  setUp: `${CARD_VOLUMES}
    modprobe null_blk irqmode=2 completion_nsec=3000000`,
};

/** Each sleeps for many times the threshold, by its own choice. */
const QUIET_LOADS = [
  'compute --period-us 20000',
  'pty --period-us 10000',
  'timerfd --period-us 10000',
  'uart --path /dev/ttyS2 --wait fionread --period-us 10000',
];

const nameOf = (scene: Scene): string => `scene-${SCENES.indexOf(scene)}`;

async function play({ guest }: Rig, scene: Scene): Promise<Outcome> {
  const { fixtures = [], loads, seconds, isThrottled } = scene;
  for (const { setUp } of fixtures) await guest.run(setUp);
  if (isThrottled) await enableThrottling(guest);
  const [task, ...others] = loads;
  const [outcome] = await runTogether(guest, seconds, [
    `${task} --name ${nameOf(scene)}`,
    ...others,
  ]);
  if (isThrottled) await disableThrottling(guest);
  for (const { undo } of fixtures.toReversed()) await guest.run(undo);
  return outcome;
}

inGuest([['6.12', 'ebpf']], guest, (rig) => {
  withDaemon(rig, { flags: ['--dry-run'] }, () => {
    const scenes = SCENES.filter(({ inTracefs }) => inTracefs || rig.feed === 'ebpf');
    const outcomes = new Map<Scene, Outcome>();
    const quiet: Outcome[] = [];
    let incidents: Incident[];

    beforeAll(async () => {
      for (const [index, load] of QUIET_LOADS.entries()) {
        const named = `${load} --name quiet-${index} --priority 60`;
        quiet.push(...(await runTogether(rig.guest, 0.1, [named])));
      }
      await runTogether(rig.guest, 0.1, [
        'yield --name yields --policy deadline',
        'hog --nops --name overruns --policy deadline',
      ]);
      for (const scene of scenes) outcomes.set(scene, await play(rig, scene));
      await rig.clock.timed('nap 60');
      ({ incidents } = await ask(rig.guest, { query: 'incidents' }));
    });

    it('has nothing on a quiet system', () => {
      // An ordinary process can hold a worker up even so, which the task has then measured too.
      const onTime = quiet.flatMap(({ maxUs }, index) => (maxUs < 1000 ? `quiet-${index}` : []));
      expect(onTime.length).toBeGreaterThan(1);
      expect(incidents.filter(({ task }) => onTime.includes(task.name))).toEqual([]);
    });

    if (rig.feed === 'ebpf')
      it('tells a deadline task that waits for its period from one that has overrun', () => {
        const causesOf = (name: string): string[] =>
          incidents.filter(({ task }) => task.name === name).map(({ cause }) => cause);
        expect(causesOf('yields')).not.toContain('throttled');
        expect(causesOf('overruns')).toContain('throttled');
      });

    it.each(scenes)('has $title a minute later, with its length', (scene) => {
      const [worst] = incidents
        .filter(({ task }) => task.name === nameOf(scene))
        .sort((a, b) => b.delayUs - a.delayUs);
      expect(worst).toMatchObject(scene.incident);
      const { maxUs } = outcomes.get(scene)!;
      expect(Math.abs(worst.delayUs - maxUs), `${worst.delayUs} for ${maxUs}`).toBeLessThanOrEqual(
        Math.max(maxUs / 10, 200),
      );
    });
  });
});

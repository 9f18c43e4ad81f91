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
  setUp: CARD_VOLUMES,
};

const nameOf = (scene: Scene): string => `scene-${SCENES.indexOf(scene)}`;

async function play({ guest }: Rig, scene: Scene): Promise<Outcome> {
  const { fixtures = [], loads, seconds, isThrottled } = scene;
  for (const { setUp } of fixtures) await guest.run(setUp);
  if (isThrottled) await enableThrottling(guest);
  const [task, ...others] = loads;
  const [outcome] = await runTogether(guest, seconds, [`${task} --name ${nameOf(scene)}`, ...others]);
  if (isThrottled) await disableThrottling(guest);
  for (const { undo } of fixtures.toReversed()) await guest.run(undo);
  return outcome;
}

inGuest([['6.12', 'ebpf']], guest, (rig) => {
  withDaemon(rig, { flags: ['--dry-run'] }, () => {
    const scenes = SCENES.filter(({ inTracefs }) => inTracefs || rig.feed === 'ebpf');
    const outcomes = new Map<Scene, Outcome>();
    let incidents: Incident[];

    beforeAll(async () => {
      await runTogether(rig.guest, 0.3, [
        'cyclic --name quiet-loop --priority 70',
        'pty --name quiet-pty --priority 60',
        'timerfd --name quiet-timer --priority 55',
        'uart --name quiet-poller --path /dev/ttyS2 --priority 40 --wait fionread --period-us 5000',
        'compute --name quiet-low --priority 10 --period-us 20000 --busy-us 5000',
      ]);
      for (const scene of scenes) outcomes.set(scene, await play(rig, scene));
      await rig.clock.timed('nap 60');
      ({ incidents } = await ask(rig.guest, { query: 'incidents' }));
    });

    it('has nothing on a quiet system', () => {
      expect(incidents.filter(({ task }) => task.name.startsWith('quiet-'))).toEqual([]);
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

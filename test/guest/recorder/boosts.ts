/** When one of kprio's own boosts makes a task late, the recorder says so. */
import { expect, it } from 'vitest';
import type { Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { ask } from '../reports';

/** `dir` is on dm-crypt. */
export function boostIncidentTests(rig: Rig, dir: string): void {
  it('names the raised worker that has delayed a loop, and the task that it was raised for', async () => {
    await runTogether(rig.guest, 0.15, [
      'compute --name payer --priority 20 --period-us 5000 --busy-us 4000',
      `fsync --name syncer --priority 80 --path ${dir}/synced --bytes 200000 --count 1 --delay-us 11000`,
    ]);
    await rig.guest.run(`rm ${dir}/synced`);
    const { incidents } = await ask(rig.guest, { query: 'incidents' });
    expect(incidents.filter(({ task }) => task.name === 'payer')).toContainEqual(
      expect.objectContaining({
        cause: 'preempted',
        culprit: expect.objectContaining({ kind: 'kernel-thread', defaultPriority: 0 }),
        raisedFor: expect.objectContaining({ name: 'syncer' }),
      }),
    );
  });
}

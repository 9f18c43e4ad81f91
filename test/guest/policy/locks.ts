/** What the holder of a priority-inheriting lock asks of the kernel counts as the waiting task's. */
import { expect, it } from 'vitest';
import { Card } from '../../harness/equipment';
import { Limit, type Rig } from '../../harness/rig';
import { runTogether } from '../../harness/together';
import { explainTask } from '../reports';

const TASK = `--priority 60 --path ${Card.Dir}/locked`;
/** The holder gets the lock only in the hog's pauses, and mostly has it when the hog comes back. */
const HOG = 'hog --nops --priority 30 --period-us 48000 --busy-us 45000';

export function lockTests(rig: Rig): void {
  const isEbpf = rig.feed === 'ebpf';
  // With tracefs, each thread of the chain waits for a read of the records.
  const limitMs = isEbpf ? Limit.CardMs : Limit.RaiseMs;
  it.each([
    ['a mutex that an ordinary thread holds', 'mutex'],
    ['a mutex that a low real-time thread holds', 'mutex --holder 10'],
    // No record tells a mutex from a spinlock.
    ...(isEbpf ? [["one of the kernel's locks", 'kernel-mutex']] : []),
  ])('does not let a hog keep a task from %s while it syncs', async (_, workload) => {
    const [task] = await runTogether(rig.guest, 0.4, [`${workload} ${TASK}`, HOG]);
    expect(task.p99Us, 'it has had to wait').toBeGreaterThan(4 * task.p50Us);
    expect(task.maxUs / 1000, JSON.stringify(task)).toBeLessThan(limitMs);
  });

  it('names the mutex, its holder and the disk in `explain`', async () => {
    const { pid } = await rig.load(`mutex ${TASK} --busy-us 20000`);
    await rig.clock.within(Limit.ScanMs, async () => {
      const { lock, dependencies } = await explainTask(rig.guest, pid);
      const address = isEbpf ? expect.stringMatching(/^[0-9a-f]+$/) : null;
      expect(lock).toMatchObject({ kind: 'mutex', holderName: 'holder', address });
      expect(dependencies).toContainEqual(expect.objectContaining({ device: '/dev/mmcblk0' }));
    });
  });
}

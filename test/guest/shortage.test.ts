/** The paper's experiments C and D: a hog, and a shortage of free memory or of idle workers. */
import { afterEach, describe, expect, it } from 'vitest';
import { kernelThreads } from '../harness';
import { BRIEF_HOG_SECONDS, PATIENT_HOG_SECONDS, raceCommand } from '../harness/race';
import { onEachKernel, type Rig } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import { KSWAPD, NO_PERIODIC_WRITEBACK, UNBOUND_WORKERS, vmstat } from './fixtures';

// Holes fill the page cache as data does, and much sooner.
const setUp = `${NO_PERIODIC_WRITEBACK}; truncate -s 1G /mnt/own /mnt/others`;

/** Runs a race, and checks that kswapd got above the hog and reclaimed meanwhile. */
async function expectReclaim(rig: Rig, reads: string, hogPriority: number): Promise<void> {
  const task = `read --priority 60 --path /mnt/own --period-us 20000 ${reads}`;
  const reclaimedBefore = await vmstat(rig.guest, 'pgsteal_kswapd');
  const changes = await changesDuring(rig.guest, () =>
    rig.expectToOutrunHog({ task, hogPriority }),
  );
  const priorities = changes
    .filter(({ name }) => KSWAPD.test(name))
    .map(({ priority }) => priority);
  expect(Math.max(...priorities)).toBeGreaterThan(hogPriority);
  expect(await vmstat(rig.guest, 'pgsteal_kswapd')).toBeGreaterThan(reclaimedBefore);
}

onEachKernel({ memoryMb: 320, setUp }, (rig) => {
  let nice = 0;
  afterEach(() =>
    rig.guest.run(
      'for file in own others; do dd if=/mnt/$file iflag=nocache count=0 status=none; done',
    ),
  );

  /**
   * A new nice value gives writeback a new pool, whose only worker must wait for kthreadd to make
   * a spare before it runs the task's item.
   */
  async function syncOnNewPool(hogSeconds: number): Promise<{ winner: string; workers: number }> {
    const setUp = `
      sync
      echo ${++nice} > /sys/bus/workqueue/devices/writeback/nice
      echo data > /mnt/unwritten`;
    const winner = await raceCommand(
      rig.guest,
      { setUp, command: 'sync -f /mnt', hogPriority: 30 },
      hogSeconds,
    );
    const pool = (await kernelThreads(rig.guest)).filter(
      (thread) => UNBOUND_WORKERS.test(thread.name) && thread.nice === nice,
    );
    await rig.guest.run('echo 0 > /sys/bus/workqueue/devices/writeback/nice');
    return { winner, workers: pool.length };
  }

  async function expectNewWorker(): Promise<void> {
    const { winner, workers } = await syncOnNewPool(PATIENT_HOG_SECONDS);
    expect(winner).toBe('task');
    expect(workers).toBeGreaterThan(1);
  }

  describe('no daemon', () => {
    it('work that needs a new worker stalls', async () => {
      expect((await syncOnNewPool(BRIEF_HOG_SECONDS)).winner).toBe('hog');
    });
  });

  rig.withDaemon({}, () => {
    it('boosts kthreadd and the new worker', expectNewWorker);

    it('reclaims for a task although another has filled the cache', async () => {
      await rig.guest.run('dd if=/mnt/others of=/dev/null bs=1M count=240 status=none');
      await expectReclaim(rig, '--count 60', 30);
    });

    rig.thenWithPolicy('weighted', () => {
      it('boosts kthreadd and the new worker', expectNewWorker);

      it('reclaims for a task that has filled the cache itself', async () => {
        await expectReclaim(rig, '--bytes 1400000 --count 160', 10);
      });
    });
  });
});

/** The paper's experiments C and D: a hog, and a shortage of free memory or of idle workers. */
import { afterEach, describe, expect, it, onTestFinished } from 'vitest';
import { kernelThreads } from '../harness';
import { BRIEF_HOG_SECONDS, PATIENT_HOG_SECONDS, raceCommand } from '../harness/race';
import { Limit, type Rig } from '../harness/rig';
import { inGuest, withConfig, withDaemon, withPolicy } from '../harness/suite';
import { runTogether, type Outcome } from '../harness/together';
import { changesDuring } from '../harness/workloads';
import {
  dirtier,
  KSWAPD,
  NO_PERIODIC_WRITEBACK,
  UNBOUND_WORKERS,
  vmstat,
  WRITEBACK_RESCUER,
} from './fixtures';
import { ALLOCATOR_NAME, reclaimRunsDuring } from './reclaim-trace';
import { HOG_NAME, waitsDuring } from './waits';

// Holes fill the page cache as data does, and much sooner.
const setUp = `${NO_PERIODIC_WRITEBACK}; truncate -s 1G /mnt/own /mnt/others`;

const READER = 'read --priority 60 --path /mnt/own --period-us 20000';
/** rt_page_ratio is then near 0. */
const FILL_CACHE = 'dd if=/mnt/others of=/dev/null bs=1M count=240 status=none';

/** Runs a race, and checks that kswapd got above the hog and reclaimed meanwhile. */
async function expectReclaim(rig: Rig, reads: string, hogPriority: number): Promise<void> {
  const task = `${READER} ${reads}`;
  const reclaimedBefore = await vmstat(rig.guest, 'pgsteal_kswapd');
  const changes = await changesDuring(rig.guest, () =>
    rig.expectToOutrunHog({ task, hogPriority, waitsForHost: true }),
  );
  const priorities = changes
    .filter(({ name }) => KSWAPD.test(name))
    .map(({ priority }) => priority);
  expect(Math.max(...priorities)).toBeGreaterThan(hogPriority);
  expect(await vmstat(rig.guest, 'pgsteal_kswapd')).toBeGreaterThan(reclaimedBefore);
}

const SWAP_ON_ZRAM = `
  modprobe zram; echo 1 > /sys/block/zram0/reset; echo 1G > /sys/block/zram0/disksize
  mkswap /dev/zram0; swapon /dev/zram0`;
const WALKER = 'walk --priority 60 --file-mb 280 --period-us 25000';
const WALK_SECONDS = 3;
const GROW_SECONDS = 1.8;
/** The most that a spent budget keeps kswapd down. With no boost it waits out the hog's 90 ms. */
const BUDGET_BAR_MS = 60;

/** Shorter than kswapd's passes. */
const SMALL_BUDGET = { config: '[budget]\npercent = 50\nperiod_ms = 40', ms: 20 };

const disks = [{ mount: '/mnt' }, { mount: '/other' }];

// Swapping stalls behind a hog on 6.12 far more often than on 6.1.
inGuest([['6.12', 'ebpf']], { memoryMb: 320, disks, setUp }, (rig) => {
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
  async function syncOnNewPool(
    hogSeconds: number,
    command = 'sync -f /mnt',
  ): Promise<{ winner: string; workers: number }> {
    const setUp = `
      sync -f /mnt
      # A sync queues one more item 200 ms later, which would make the spare ahead of the race.
      sleep 0.5
      echo ${++nice} > /sys/bus/workqueue/devices/writeback/nice
      echo data > /mnt/unwritten`;
    const winner = await raceCommand(
      rig.guest,
      { setUp, command, hogPriority: 30, waitsForHost: true },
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

  withDaemon(rig, {}, () => {
    it('boosts kthreadd and the new worker', expectNewWorker);

    it('reclaims for a task although another has filled the cache', async () => {
      await rig.guest.run(FILL_CACHE);
      await expectReclaim(rig, '--count 60', 30);
    });

    withPolicy(rig, 'weighted', () => {
      it('boosts kthreadd and the new worker', expectNewWorker);

      it('does not let the rescuer spin in front of the new worker', async () => {
        const { guest, daemon } = rig;
        await rig.load(dirtier(60, 1, '/other'));
        await rig.expectPriority(WRITEBACK_RESCUER, 48);
        const rescuer = await rig.pidOf(WRITEBACK_RESCUER);
        const cpuTicks = async (): Promise<number> =>
          Number(await guest.run(`cut -d ' ' -f 15 /proc/${rescuer}/stat`));
        const ticksBefore = await cpuTicks();
        // A timer calls the rescuer after 10 ms without a new worker, so the daemon is made late.
        const late = `
          kill -STOP ${daemon.pid}
          (sleep 0.5; kill -CONT ${daemon.pid}) &
          sync -f /mnt
          wait $!`;
        await guest.run('chrt -f -p 31 $(pgrep ^ktimers/)');
        const { winner } = await syncOnNewPool(PATIENT_HOG_SECONDS, late);
        await guest.run('chrt -f -p 1 $(pgrep ^ktimers/)');
        expect(winner).toBe('task');
        expect(await cpuTicks()).toBeGreaterThan(ticksBefore);
      });

      // Linux 6.12 makes the reader wait for kswapd. 6.1 mostly lets it reclaim by itself.
      it('does not let a task stall for the pages that another has taken', async () => {
        await rig.guest.run(FILL_CACHE);
        const task = `${READER} --count 60`;
        await rig.expectToOutrunHog({ task, hogPriority: 30, waitsForHost: true });
      });

      it('reclaims for a task that has filled the cache itself', async () => {
        await expectReclaim(rig, '--bytes 1400000 --count 160', 10);
      });
    });

    // Last, since it pushes everything else out of memory.
    withPolicy(rig, 'adaptive', () => {
      it('swaps to zram nearly as fast beside a hog as without one', async () => {
        const { guest } = rig;
        await guest.run(SWAP_ON_ZRAM);
        onTestFinished(async () => void (await guest.run('swapoff /dev/zram0')));
        let busy!: Outcome;
        const waitsMs = await waitsDuring(guest, await rig.pidOf(KSWAPD), async () => {
          const hog = `hog --nops --name ${HOG_NAME} --priority 30 --busy-us 90000`;
          [, busy] = await runTogether(guest, WALK_SECONDS, [hog, WALKER]);
        });
        const [quiet] = await runTogether(guest, WALK_SECONDS, [WALKER]);
        const shown = JSON.stringify({ quiet, busy });
        expect(busy.finished, shown).toBeGreaterThanOrEqual(0.9 * quiet.finished);

        // tracefs has no record of a sleep for free pages, so there kswapd can wait out a hog's burst.
        if (rig.feed !== 'ebpf') return;
        expect(waitsMs, 'the waits in the trace').not.toEqual([]);
        expect(Math.max(...waitsMs), shown).toBeLessThan(BUDGET_BAR_MS + Limit.ResponseMs);
      });
    });

    // Linux 6.1 lets the task reclaim by itself, and tracefs has no record of such a sleep.
    if (rig.kernel === '6.1' || rig.feed !== 'ebpf') return;
    withConfig(rig, 'a small budget', SMALL_BUDGET.config, () => {
      it("lets kswapd borrow one period's budget for a task that has run out of pages", async () => {
        const { guest } = rig;
        await guest.run(SWAP_ON_ZRAM);
        onTestFinished(async () => void (await guest.run('swapoff /dev/zram0')));
        const runsMs = await reclaimRunsDuring(guest, () =>
          runTogether(guest, GROW_SECONDS, [
            `grow --name ${ALLOCATOR_NAME} --priority 60 --file-mb 400 --period-us 4000`,
            `hog --nops --name ${HOG_NAME} --priority 30`,
          ]),
        );
        // The shorter ones end with their pass, and a rare one spans two periods.
        const sorted = runsMs.filter((ms) => ms > SMALL_BUDGET.ms / 2).sort((a, b) => a - b);
        const usualMs = sorted[Math.floor(0.75 * sorted.length)];
        expect(
          usualMs / SMALL_BUDGET.ms,
          `in budgets, of ${sorted.map(Math.round).join()}`,
        ).toBeCloseTo(2, 0);
      });
    });
  });
});

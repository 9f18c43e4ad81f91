/** What needs a boot or a daemon of its own. The rest of relief is tested in two-cpus. */
import { beforeAll, describe, expect, it } from 'vitest';
import { kernelThreads, startDaemon, type KernelThread } from '../harness';
import { CLEAR_CPU_1 } from '../harness/affinity';
import { isMatrixChosen } from '../harness/matrix';
import type { Rig } from '../harness/rig';
import { inGuest, withDaemon } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import { expectHelpBesidePoller } from './beside-poller';
import {
  expectEveryReport,
  expectRestoreAfterKill,
  expectToBeLeftAlone,
  expectToFinish,
  expectToHangAndBeLogged,
} from './relief/checks';
import { KINDS, PREPARE_KINDS, TWO_CPUS } from './relief/kinds';
import { play } from './relief/scene';
import { RELIEF_ON, withCpu1Clear } from './relief/tests';

const LONG_SLICES = `${RELIEF_ON}slice_us = 10000\nshare_percent = 50\n`;

const isolated = {
  ...TWO_CPUS,
  kernelArgs: ['isolcpus=1', 'nohz_full=1', 'rcu_nocbs=1'],
  setUp: [TWO_CPUS.setUp, PREPARE_KINDS, CLEAR_CPU_1].join('\n'),
};

async function timerInterruptsOnCpu1({ guest }: Rig): Promise<number> {
  return Number(/LOC: +\d+ +(\d+)/.exec(await guest.readFile('/proc/interrupts'))?.[1]);
}

inGuest([['6.12', 'ebpf']], isolated, (rig) => {
  if (isMatrixChosen())
    describe('a dry run on an isolated CPU', () => {
      withDaemon(rig, { flags: ['--dry-run'], config: RELIEF_ON }, () => {
        it('tells, and changes nothing', async () => {
          expect(await changesDuring(rig.guest, () => expectEveryReport(rig, 'on'))).toEqual([]);
        });

        it.each(KINDS.filter(({ whenIsolated }) => !whenIsolated))(
          '$name hangs, and is logged',
          (kind) => expectToHangAndBeLogged(rig, kind),
        );
      });
    });

  describe('relief on an isolated CPU', () => {
    let originals: KernelThread[];
    beforeAll(async () => {
      originals = await kernelThreads(rig.guest);
      rig.daemon = await startDaemon(rig.guest, { feed: rig.feed, config: RELIEF_ON });
    });

    it.each(KINDS.filter(({ whenIsolated }) => whenIsolated !== 'stranded'))(
      '$name finishes',
      (kind) => expectToFinish(rig, [kind], kind.priority),
    );

    // Relief expires its timer, but kprio moves no user process, and here Linux does not either.
    it.fails("a sleeper that wakes on the poller's CPU is freed", async () => {
      const waits = KINDS.filter(({ whenIsolated }) => whenIsolated === 'stranded');
      const { poller, waiters } = await play(rig, { waits, seconds: 0.4 });
      expect(waiters[0].endedUs).toBeLessThan(poller.endedUs);
    });

    it('never preempts a poller that holds nobody up', () => expectToBeLeftAlone(rig, []));

    it('goes on helping on one CPU while a poller holds a tickless one', async () => {
      const ticks = () => timerInterruptsOnCpu1(rig);
      const before = await ticks();
      await expectHelpBesidePoller(rig, 70);
      // With its tick, the CPU would take 300.
      expect((await ticks()) - before).toBeLessThan(100);
    });

    // Last, since it ends the daemon.
    withCpu1Clear(rig, 'after a kill in the middle of a slice', LONG_SLICES, () => {
      it('restore puts everything back', () => expectRestoreAfterKill(rig, originals));
    });
  });
});

/** What needs a boot or a daemon of its own. The rest of relief is tested in two-cpus. */
import { beforeAll, describe, expect, it } from 'vitest';
import { kernelThreads, startDaemon, type KernelThread } from '../harness';
import { CLEAR_CPU_1 } from '../harness/affinity';
import { isMatrixChosen } from '../harness/matrix';
import { inGuest, withDaemon } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import {
  expectEveryReport,
  expectRestoreAfterKill,
  expectToBeLeftAlone,
  expectToFinish,
  expectToHangAndBeLogged,
} from './relief/checks';
import { KINDS, PREPARE_KINDS, TWO_CPUS } from './relief/kinds';
import { RELIEF_ON, withCpu1Clear } from './relief/tests';

const LONG_SLICES = `${RELIEF_ON}slice_us = 10000\nshare_percent = 50\n`;

const isolated = {
  ...TWO_CPUS,
  kernelArgs: ['isolcpus=1', 'nohz_full=1', 'rcu_nocbs=1'],
  setUp: [TWO_CPUS.setUp, PREPARE_KINDS, CLEAR_CPU_1].join('\n'),
};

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

    it('never preempts a poller that holds nobody up', () => expectToBeLeftAlone(rig, []));

    // Last, since it ends the daemon.
    withCpu1Clear(rig, 'after a kill in the middle of a slice', LONG_SLICES, () => {
      it('restore puts everything back', () => expectRestoreAfterKill(rig, originals));
    });
  });
});

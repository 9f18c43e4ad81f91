/** Relief and its reports, beside one running daemon. */
import { beforeAll, describe, it } from 'vitest';
import { servicePid } from '../../harness';
import { CLEAR_CPU_1 } from '../../harness/affinity';
import { isMatrixChosen } from '../../harness/matrix';
import type { Rig } from '../../harness/rig';
import { expectReadsBesidePoller } from '../beside-poller';
import {
  expectEveryReport,
  expectNoHarmAt99,
  expectNothingLeftRaised,
  expectToBeLeftAlone,
  expectToFinish,
  expectToHangAndBeLogged,
  expectToHangUndisturbed,
  STARVED_BY_ANY_POLLER,
} from './checks';
import { expectInputToArrive, expectInputToBeReported, NIC, STEERED, TUNNEL } from './input';
import { KINDS, PREPARE_KINDS } from './kinds';

export const RELIEF_ON = '[relief]\nenabled = true\n';

/** A reload may give the daemon its CPUs back. */
export function withCpu1Clear(rig: Rig, name: string, config: string, tests: () => void): void {
  describe(name, () => {
    beforeAll(async () => {
      await rig.daemon.reload(config);
      await rig.guest.run(CLEAR_CPU_1);
    });
    tests();
  });
}

const BARS = {
  leave_alone_cpus: `leave_alone_cpus = [1]\n${RELIEF_ON}`,
  never_touch: `${RELIEF_ON}[[threads]]\nname = "kworker/1:*"\nnever_touch = true\n`,
  'relief.cpus': `${RELIEF_ON}cpus = [0]\n`,
};

export function reliefTests(rig: Rig): void {
  beforeAll(() => rig.guest.run(PREPARE_KINDS));
  // Linux 6.1 leaves a steered packet to ksoftirqd, and no record says what that has in hand.
  const softirqs = rig.feed === 'tracefs' && rig.kernel === '6.1' ? [] : [STEERED];

  withCpu1Clear(rig, 'without relief', '', () => {
    it('names the waiter in the log, status, explain and metrics', () =>
      expectEveryReport(rig, 'off'));

    it.each(KINDS)('$name hangs, and is logged', (kind) => expectToHangAndBeLogged(rig, kind));

    it('names the device whose input is held up', () =>
      expectInputToBeReported(rig, [NIC, TUNNEL]));

    if (isMatrixChosen())
      it.each(softirqs)('$name is logged', (input) => expectInputToBeReported(rig, [input]));

    it('a higher task gets through timers and dispatch work', () => expectReadsBesidePoller(rig));
  });

  for (const [name, config] of Object.entries(BARS)) {
    withCpu1Clear(rig, name, config, () => {
      it('wins over relief', () => expectToHangUndisturbed(rig));
    });
  }

  withCpu1Clear(rig, 'with relief', RELIEF_ON, () => {
    it.each(KINDS)('$name finishes', (kind) => expectToFinish(rig, [kind], kind.priority));

    it.each([NIC, TUNNEL, ...softirqs])('$name gets through', (input) =>
      expectInputToArrive(rig, input),
    );

    it('frees several kinds of waiter at once', () =>
      expectToFinish(
        rig,
        KINDS.filter(({ setUp }) => !setUp),
      ));

    it('leaves no thread raised', () => expectNothingLeftRaised(rig));

    it('never preempts a poller that holds nobody up', () =>
      expectToBeLeftAlone(rig, STARVED_BY_ANY_POLLER));

    it('does no harm to a poller at 99', () => expectNoHarmAt99(rig));

    if (isMatrixChosen())
      it('works with the daemon free to run on either CPU', async () => {
        const { guest, daemon } = rig;
        for (const pid of [daemon.pid, await servicePid(guest, daemon.pid)])
          await guest.run(`taskset --all-tasks --pid --cpu-list 0,1 ${pid}`);
        for (const kind of KINDS) await expectToFinish(rig, [kind], kind.priority);
      });
  });
}

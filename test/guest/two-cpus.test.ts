import { beforeAll, describe, expect, it } from 'vitest';
import type { PolicyName } from '../../src/protocol/names';
import type { Pair } from '../harness';
import { Limit, type Rig } from '../harness/rig';
import { inGuest, withDaemon, withPolicy } from '../harness/suite';
import { interleaveCpus } from '../harness/turns';
import { changesDuring, LOAD, parseJsonLines } from '../harness/workloads';
import { expectHelpBesidePoller } from './beside-poller';
import { KTIMERS, reader, virtioIrq } from './fixtures';
import { TWO_CPUS } from './relief/kinds';
import { reliefTests } from './relief/tests';
import { expectShortWaits, HOG_NAME } from './waits';

const PACED = '--priority 60 --period-us 5000 --count 80';
const PTY = { task: `pty ${PACED}`, hogPriority: 30 };
/** A lowered thread's longest wait, and as much again for QEMU's turns. */
const READER_WAIT_MS = 200;

/** A task at 20 lowers the thread of a disk's only queue, and a hog at 30 takes that thread's CPU. */
function loweredThreadTest(rig: Rig, policy: PolicyName): void {
  it("does not stall an ordinary reader behind a hog on the interrupt's CPU", async () => {
    const { guest, clock } = rig;
    const irq = await virtioIrq(guest, 'vdc');
    const pid = await rig.pidOf(irq);
    const cpu = Number(
      await guest.run(
        `[[ $(< /proc/${pid}/comm) =~ [0-9]+ ]]; cat /proc/irq/$BASH_REMATCH/effective_affinity_list`,
      ),
    );
    await rig.load(`${reader(20, '/dev/vdc')} --cpu ${1 - cpu}`);
    let output = '';
    await expectShortWaits(rig, irq, policy, async (whenLowered) => {
      output = await clock.timed(`${whenLowered}
        ${LOAD} direct-read --path /dev/vdc --period-us 10000 --cpu ${1 - cpu} --seconds 1.5 &
        nap 0.1
        ${LOAD} hog --nops --relax --name ${HOG_NAME} --priority 30 --cpu ${cpu} --seconds 1.3 > /dev/null
        wait $!`);
    });
    const { maxUs } = parseJsonLines<{ maxUs: number }>(output).at(-1)!;
    // A stall would last the hog's 1.3 s. QEMU's turns cost the reader jobs even with no daemon, so a
    // count of those depends on the host.
    expect(maxUs / 1000).toBeLessThan(READER_WAIT_MS);
  });
}

const PAIRS: Pair[] = [['6.1', 'ebpf']];

inGuest(PAIRS, TWO_CPUS, (rig) => {
  describe('no daemon', () => {
    it('pty stalls behind a hog on each CPU', () => rig.expectToStallBehindHog(PTY));
  });

  withDaemon(rig, {}, () => {
    let stopInterleaving: () => Promise<void>;
    beforeAll(async () => {
      stopInterleaving = await interleaveCpus(rig.guest, rig.daemon);
    });

    it.each([
      { name: 'pty', ...PTY },
      { name: 'timerfd', task: `timerfd ${PACED} --cpu 1`, hogPriority: 30 },
      {
        name: 'fsync',
        task: 'fsync --priority 60 --path /mnt/synced --period-us 20000 --count 25',
        hogPriority: 30,
        waitsForHost: true,
      },
    ])('$name finishes beside a hog on each CPU', (contest) => rig.expectToOutrunHog(contest));

    it("boosts only the timer thread of the task's own CPU", async () => {
      // The end of a boost from the races above would count as a change.
      await rig.expectAfter(':', Limit.SettleMs, [KTIMERS, 1]);
      const work = async (): Promise<void> => {
        await rig.load('timerfd --priority 60 --period-us 10000 --cpu 1');
        await rig.expectPriority(/^ktimers\/1$/, 60);
      };
      // The task is a hog while it starts up, and timers would pass it for a real-time watcher's sake.
      const changes = await changesDuring(rig.guest, work, '--policy other');
      const moved = changes.map(({ name }) => name).filter((name) => KTIMERS.test(name));
      expect(new Set(moved), JSON.stringify(changes)).toEqual(new Set(['ktimers/1']));
    });

    it('goes on helping on one CPU while a poller holds the other', () =>
      expectHelpBesidePoller(rig, 70));

    loweredThreadTest(rig, 'adaptive');
    withPolicy(rig, 'max', () => loweredThreadTest(rig, 'max'));

    withPolicy(rig, 'weighted', () => {
      loweredThreadTest(rig, 'weighted');

      it('pty finishes beside a hog on each CPU', () => rig.expectToOutrunHog(PTY));

      it('goes on helping on one CPU while a poller holds the other', () =>
        expectHelpBesidePoller(rig, 55));

      it('keeps apart two disks that tasks on different CPUs use', async () => {
        await rig.load(`${reader(70, '/dev/vda')} --cpu 0`);
        await rig.load(`${reader(80, '/dev/vdb')} --cpu 1`);
        await rig.expectPriority(await virtioIrq(rig.guest, 'vda'), 70);
        await rig.expectPriority(await virtioIrq(rig.guest, 'vdb'), 80);
      });
    });

    // Last, since it keeps everything off CPU 1 from then on.
    describe('behind a poller', () => {
      beforeAll(() => stopInterleaving());
      reliefTests(rig);
    });
  });
});

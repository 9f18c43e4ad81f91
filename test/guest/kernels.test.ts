/** Where kernels differ, or tell kprio less than they seem to. Only the matrix has time for these. */
import { gunzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { Finding } from '../../src/cli/checks/finding';
import { quote } from '../harness';
import { metric, skippedPrograms } from '../harness/metrics';
import { Limit } from '../harness/rig';
import { inGuest, withDaemon } from '../harness/suite';
import { changesDuring } from '../harness/workloads';
import { sleepingRingLock } from './btf';
import { echoer, UNBOUND_WORKERS } from './fixtures';

const BTF = '/sys/kernel/btf/vmlinux';
const SOFTIRQ_THREADS = /^(ksoftirqd|backlog_napi)\/1$/;

/** Shell words that run a command after mounts that only it sees. */
const withMounts = (mounts: string): string =>
  `unshare -m sh -ec ${quote(`${mounts}; exec "$@"`)} sh`;

const SEND_TO_SELF = `perl -e '
  socket S, 2, 2, 0; $to = pack "S n C4 x8", 2, 9999, 127, 0, 0, 1; bind S, $to;
  for (1..200) { send S, "x", 0, $to; select undef, undef, undef, 0.002 }'`;

/** sched_setscheduler, to the setting that it has. The hook on it can be preempted. */
const resetOwnPriority = (priority: number, loop: string): string =>
  `chrt -f ${priority} taskset -c 1 perl -e '
    $setting = pack "i", ${priority}; sub again { syscall 144, 0, 1, $setting } ${loop}'`;

describe('kernels', () => {
  inGuest([], { cpus: 2 }, (rig) => {
    async function doctor(prefix: string): Promise<Record<string, string>> {
      const { stdout } = await rig.guest.exec(`exec ${prefix} kprio doctor --json`);
      const findings: Finding[] = JSON.parse(stdout).findings;
      return Object.fromEntries(findings.map(({ check, summary }) => [check, summary]));
    }

    if (rig.feed === 'ebpf') {
      it("goes by the ring buffer's lock, and not by the version", async () => {
        const { guest } = rig;
        const packed = await guest.run(`cat ${BTF} > /tmp/btf; gzip -1 < /tmp/btf | base64 -w 0`);
        const { at, word } = sleepingRingLock(gunzipSync(Buffer.from(packed, 'base64')));
        await guest.run(`
          echo 6.6.84-rt52 > /tmp/release; echo '#1 SMP PREEMPT_RT' > /tmp/version
          perl -e 'open F, "+<", "/tmp/btf"; seek F, ${at}, 0; print F pack "V", ${word}'`);
        const older = withMounts(
          'mount --bind /tmp/release /proc/sys/kernel/osrelease; mount --bind /tmp/version /proc/sys/kernel/version',
        );
        expect(await doctor(older)).toMatchObject({ feed: 'kprio will use ebpf.' });

        const unsafe = withMounts(`mount --bind /tmp/btf ${BTF}`);
        expect(await doctor(unsafe)).toMatchObject({
          ring_buffer: expect.stringContaining('can sleep'),
          feed: 'kprio will use tracefs.',
        });
        expect(await guest.run('ls /sys/kernel/tracing/instances')).toBe('');
        const { code, stderr } = await guest.exec(
          `exec timeout 300 ${unsafe} kprio run --feed ebpf`,
        );
        expect([code, ...stderr.trimEnd().split('\n')]).toEqual([
          1,
          expect.stringContaining('can sleep'),
        ]);
      });
    }

    withDaemon(rig, { policy: 'max' }, () => {
      it('lends nothing to a softirq that an interrupt raises on top of a task', async () => {
        const { guest, clock } = rig;
        // CPU 0 hands each packet to CPU 1. Linux 6.1 does so by an interrupt.
        const steer = (mask: number) =>
          guest.run(`echo ${mask} > /sys/class/net/lo/queues/rx-0/rps_cpus`);
        const packets = async (): Promise<number> =>
          parseInt((await guest.readFile('/proc/net/softnet_stat')).split('\n')[1], 16);
        await steer(2);
        onTestFinished(async () => void (await steer(0)));
        await rig.load('hog --relax --priority 30 --cpu 1 --period-us 5000 --busy-us 4000');
        await clock.timed(`nap ${Limit.ReleaseMs / 1000}`);
        const changes = await changesDuring(
          guest,
          () => clock.timed(`taskset -c 0 ${SEND_TO_SELF}`),
          '--policy other --cpu 0',
        );
        expect(await packets()).toBeGreaterThan(20);
        expect(changes.filter(({ name }) => SOFTIRQ_THREADS.test(name))).toEqual([]);
      });

      if (rig.feed === 'ebpf')
        it('counts the events that the kernel skips, and goes on', async () => {
          const { guest, clock, daemon } = rig;
          await rig.load(echoer(60));
          let skipped = 0;
          // The higher task has to preempt the lower one inside the hook, which is a matter of chance.
          for (let round = 0; round < 10 && skipped === 0; round++) {
            await clock.timed(`
              ${resetOwnPriority(10, 'again() for 1..40000')} &
              ${resetOwnPriority(20, 'again(), select undef, undef, undef, 0.0005 for 1..300')}
              wait`);
            skipped = await skippedPrograms(guest, daemon.pid);
          }
          expect(skipped).toBeGreaterThan(0);
          await clock.within(Limit.ScanMs, async () =>
            expect(await metric(guest, 'kprio_events_lost_total')).toBeGreaterThanOrEqual(skipped),
          );
          await rig.expectPriority(UNBOUND_WORKERS, 60);
          await rig.expectAfter(rig.killJobs, Limit.SettleMs, [UNBOUND_WORKERS, 0]);
        });
    });
  });
});

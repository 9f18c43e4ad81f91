/** What keeps the reactor's delay to other tasks bounded. */
import { beforeAll, expect, it } from 'vitest';
import { metric } from '../harness/metrics';
import { inGuest, withDaemon } from '../harness/suite';
import { expectQuietV8, TRACE_V8 } from '../harness/v8-trace';
import { LOAD, parseJsonLines } from '../harness/workloads';
import { settingOf } from './faults/observe';
import { dirtyFiles } from './faults/scripts';
import { echoer, reader, UNBOUND_WORKERS } from './fixtures';

const SCRAPE = `{ printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&5; cat <&5 > /dev/null; } 5<> /dev/tcp/127.0.0.1/11947`;
const RELOADS = 6;
const SCRAPES = 20;

/** A collection, a report or a scan at the reactor's priority takes over a millisecond. */
const LOOP_PERIOD_US = 1000;
/** A boost that queues behind a flood, or waits for the CPU cap, takes several milliseconds. */
const FLOODED_RESPONSE_US = 1000;

interface Result {
  mode?: string;
  maxUs: number;
  finished: number;
  missed: number;
}

const resultOf = (mode: string, output: string): Result | undefined =>
  parseJsonLines<Result>(output).find((line) => line.mode === mode);

/**
 * The tasks that woke the traced one from an interruptible sleep. On PREEMPT_RT it can also block on a
 * spinlock of any task that it has preempted, whose unlock then wakes it.
 */
function wakersFromSleep(trace: string): string[] {
  const wakers: string[] = [];
  let state = 'S';
  for (const line of trace.split('\n')) {
    state = /sched_switch: .* prev_state=(\S+)/.exec(line)?.[1] ?? state;
    // In an interrupt, the task that is named only happened to run.
    const name = /^ *(.+)-\d+ +\[\d+\] [^hHs ]+ .* sched_waking/.exec(line)?.[1];
    if (name !== undefined && state === 'S') wakers.push(name);
  }
  return wakers;
}

inGuest(
  [['6.1', 'ebpf']],
  { memoryMb: 768, disks: [{ mount: '/mnt' }, { instant: true }] },
  (rig) => {
    beforeAll(() => rig.guest.writeFile('/tmp/trace-v8.js', TRACE_V8));

    withDaemon(
      rig,
      { config: '', prefix: 'env KPRIO_NODE_OPTIONS=--require=/tmp/trace-v8.js' },
      () => {
        it('is not woken by a scrape, status, top or explain', async () => {
          const { pid } = rig.daemon;
          await rig.clock.timed('nap 2');
          // With idle time skipped, a client's deadline could pass while a file comes from the host.
          const output = await rig.guest.run(`
          mountpoint -q /sys/kernel/tracing || mount -t tracefs nodev /sys/kernel/tracing
          cd /sys/kernel/tracing
          echo 'pid == ${pid}' > events/sched/sched_waking/filter
          echo 'prev_pid == ${pid}' > events/sched/sched_switch/filter
          echo sched_switch sched_waking > set_event
          for ((left = ${SCRAPES}; left > 0; left--)); do ${SCRAPE}; nap 0.15; done
          kprio status > /dev/null
          kprio explain $$ > /dev/null
          timeout 2 script -qc 'kprio top' /dev/null > /dev/null || [ $? = 124 ]
          # Shows that a wake-up is seen.
          bash -c 'printf control > /proc/$$/comm; kill -HUP ${pid}'
          echo > set_event
          cat trace`);
          const wakers = wakersFromSleep(output);
          expect(wakers).toContain('control');
          // The control's signal starts a reload, for which the service does wake the reactor.
          const earlier = wakers.slice(0, wakers.indexOf('control'));
          expect(earlier.filter((name) => /^(kprio|node)/.test(name))).toEqual([]);
        });

        it('costs a loop that needs nothing no period, through churn, reloads and scrapes', async () => {
          const output = await rig.guest.run(`
          ${LOAD} cyclic --priority 90 --period-us ${LOOP_PERIOD_US} --seconds 60 & loop=$!
          ${LOAD} churn --priority 20 --seconds 60 > /dev/null & churn=$!
          ${LOAD} ${echoer(40)} --seconds 60 > /dev/null & echoer=$!
          for ((round = 0; round < ${RELOADS}; round++)); do
            policies=(weighted max adaptive)
            echo "policy = '\${policies[round % 3]}'" > /etc/kprio/kprio.toml
            kill -HUP ${rig.daemon.pid}
            nap 0.3
            ${SCRAPE}
          done
          kill $loop $churn $echoer
          wait`);
          expect(resultOf('cyclic', output)).toMatchObject({ missed: 0 });
          const { stdout } = await rig.daemon.job.output();
          expect(stdout.match(/configuration reloaded/g)!.length).toBeGreaterThanOrEqual(RELOADS);
          const stretchUs = 1e6 * (await metric(rig.guest, 'kprio_longest_stretch_seconds'));
          expect(stretchUs).toBeGreaterThan(0);
          expect(stretchUs).toBeLessThan(LOOP_PERIOD_US);
        });

        // tracefs cannot tell whose records they are before it has read them. faults/overload covers it.
        if (rig.feed === 'ebpf') {
          it.each(['pty --period-us 0', 'micro --op fork', 'churn --period-us 0'])(
            'boosts for a task at 90 at once, in a flood of %s at 1',
            async (flood) => {
              const output = await rig.guest.run(`
              ${LOAD} pty --priority 90 --period-us 100000 --seconds 1.2 &
              sleep 0.05
              ${LOAD} ${flood} --priority 1 --seconds 1.2 > /dev/null
              wait`);
              expect(resultOf('pty', output)).toMatchObject({ finished: 12, missed: 0 });
              expect(resultOf('pty', output)!.maxUs).toBeLessThan(FLOODED_RESPONSE_US);
            },
          );
        }

        it('loses nothing in a storm of priority changes', async () => {
          const { guest } = rig;
          const lost = () => metric(guest, 'kprio_events_lost_total');
          const lostBefore = await lost();
          const output = await guest.run(`
          ${LOAD} pty --priority 60 --period-us 100000 --seconds 1.2 &
          ${LOAD} protect --priority 80 --seconds 1.2
          wait`);
          expect(resultOf('protect', output)!.finished).toBeGreaterThan(5000);
          expect(resultOf('pty', output)).toMatchObject({ finished: 12, missed: 0 });
          expect(await lost()).toBe(lostBefore);
        });

        it('makes a thread at its own priority take turns with it', async () => {
          await rig.guest.run(
            `echo "policy = 'max'" > /etc/kprio/kprio.toml; kill -HUP ${rig.daemon.pid}`,
          );
          await rig.load(echoer(99));
          await rig.expectPriority(UNBOUND_WORKERS, 99);
          const settings = await rig.guest.run(`exec ps -eo cls=,rtprio=,comm=`);
          expect(settings).toMatch(/RR +99 kworker\/u/);
          expect(settings).not.toMatch(/FF +99 kworker/);
          expect(await settingOf(rig.guest, rig.daemon.pid)).toMatch(/^SCHED_FIFO.* 99$/);
        });

        // Last, so that it covers the tests above too.
        it('has had no collection and compiled nothing, even through an overflow', async () => {
          const { guest, daemon } = rig;
          await rig.load(reader(70, '/dev/vdb'));
          await guest.run(
            `kill -STOP ${daemon.pid}; ${dirtyFiles(12_000, 5)}; kill -CONT ${daemon.pid}`,
          );
          await rig.load('threads --priority 10 --count 500');
          await expect.poll(() => metric(guest, 'kprio_events_lost_total')).toBeGreaterThan(0);
          await expect.poll(() => metric(guest, 'kprio_realtime_tasks')).toBe(501);
          await rig.stopJobs();
          await expect.poll(() => metric(guest, 'kprio_realtime_tasks')).toBe(0);

          expectQuietV8((await daemon.job.output()).stdout);
          expect(await metric(guest, 'kprio_problem{kind="node"}')).toBe(0);
        });
      },
    );

    it('refuses a Node without WebAssembly, as doctor says it will', async () => {
      const kprio = 'exec env KPRIO_NODE_OPTIONS=--jitless kprio';
      const named = /has no WebAssembly, which the real-time core needs: run it without --jitless/;
      expect((await rig.guest.exec(`${kprio} doctor`)).stdout.replace(/\s+/g, ' ')).toMatch(named);
      const { code, stderr } = await rig.guest.exec(`${kprio} run`);
      expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(named) });
    });
  },
);

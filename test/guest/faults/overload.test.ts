/** More events, threads and forks than the daemon can keep up with. */
import { beforeAll, expect, it } from 'vitest';
import { Limit as FeedLimit } from '../../../src/core/tables/feed-terms';
import { disableThrottling, pollUntil } from '../../harness';
import { Limit } from '../../harness/rig';
import { LOAD, parseJsonLines } from '../../harness/workloads';
import { reader } from '../fixtures';
import { expectNoProblem, expectProblem } from '../healing';
import { metric } from '../../harness/metrics';
import { usageOf } from './observe';
import { onEachFeed } from './scene';
import { dirtyFiles } from './scripts';

/** The cap of 10%, and the kernel's cost of waking the reactor, which it cannot count. */
const MOST_CPU_SHARE = 0.13;
const BURST_US = 20_000;
const TABLE_THREADS = 8192;
/** Of that table, the entries that one pid can have. */
const TABLE_WAYS = 8;
/** As in core/tables/feed-lookup.ts, which Node cannot run. */
const firstSlot = (pid: number): number =>
  (Math.imul(pid, 0x9e3779b1) >>> (32 - FeedLimit.SlotBits)) & -TABLE_WAYS;
/** Pids that compete for the same entries fill those as thousands of threads would. */
const RIVAL_PIDS = Array.from({ length: 12_000 }, (_, index) => 20_000 + index).filter(
  (pid) => firstSlot(pid) === firstSlot(20_000),
);
const SLEEPER = 'chrt --fifo 10 sleep 1000';
/** Below the 35 s after which a dependency that has leaked is dropped. */
const FULL_TABLE_DRAIN_MS = 20_000;
/** The tables are made at the start. What may still grow is the stack. */
const MOST_GROWTH_KB = 256;

interface Line {
  event: string;
  mode: string;
  maxUs: number;
  timeUs: number;
  name: string;
  priority: number;
  missed: number;
  finished: number;
}

onEachFeed(['6.1', 'tracefs'], { memoryMb: 1024 }, (scene) => {
  beforeAll(() => disableThrottling(scene.guest));

  /** Their writeback would be another flood, at a moment of the kernel's choosing. */
  const removeFiles = () => scene.clock.timed('find /mnt -type f -delete; sync -f /mnt; nap 1');

  /** Runs the command once under each pid, until the end of the test. */
  async function startAs(pids: number[], command: string): Promise<void> {
    const job = await scene.spawn(`
      for pid in ${pids.join(' ')}; do
        # Any other fork can take the pid first.
        while echo $((pid - 1)) > /proc/sys/kernel/ns_last_pid; do
          ${command} &
          (($! != pid)) || break
          kill -KILL $!; nap 0.05
        done
        while [[ $(< /proc/$pid/comm) =~ bash|chrt ]]; do nap 0.01; done
        nap 0.05
      done
      echo 10000 > /proc/sys/kernel/ns_last_pid; echo done; wait`);
    await pollUntil('the tasks', async () => (await job.output()).stdout.includes('done'));
  }

  it('counts what a full ring loses, and has R right again within a second', async () => {
    const { guest, irq } = scene;
    const { pid } = await scene.share();
    const ended = await scene.boost(80);
    await guest.run(`kill -STOP ${pid}; ${dirtyFiles(12_000, 5)}`);
    // The daemon can have heard of neither of these.
    await ended.stop();
    await scene.load(reader(65, '/dev/vda'));
    await scene.expectPriority(irq, 80);

    const watcher = await scene.load(`watch --priority 99 --period-us 20000 --match 'irq/*'`);
    await guest.run(`kill -CONT ${pid}; exec chrt --fifo 99 sleep 1`);
    const seen = parseJsonLines<Line>((await watcher.output()).stdout).filter(({ name }) =>
      irq.test(name),
    );
    expect(seen.at(-1)?.priority).toBe(65);
    expect(await metric(guest, 'kprio_events_lost_total')).toBeGreaterThan(0);
    await removeFiles();
    await scene.expectHealthy();
  });

  it('keeps to its CPU cap, and still serves higher tasks, in floods at priority 1', async () => {
    const { guest } = scene;
    const { pid } = await scene.share();
    const before = await usageOf(guest, pid);
    for (const flood of ['micro --op fork', 'micro --op file --path /mnt', 'pty --period-us 0']) {
      const output = await guest.run(`
        clocks() { read -r cpu _ < /proc/${pid}/schedstat; read -r up _ < /proc/uptime; echo $cpu $up; }
        clocks
        ${LOAD} cyclic --priority 50 --period-us 5000 --seconds 1.5 &
        # So seldom that its worker is boosted anew each time. The flood would starve that worker.
        ${LOAD} pty --priority 60 --period-us 100000 --seconds 1.5 &
        sleep 0.05
        ${LOAD} ${flood} --priority 1 --seconds 1.5 > /dev/null
        wait
        clocks`);
      const [first, last] = output.match(/^\d.*/gm)!.map((line) => line.split(' ').map(Number));
      const cpuUs = (last[0] - first[0]) / 1000;
      expect
        .soft(cpuUs, flood)
        .toBeLessThan((last[1] - first[1]) * 1e6 * MOST_CPU_SHARE + BURST_US);
      const resultOf = (mode: string) =>
        parseJsonLines<Line>(output).find((line) => line.mode === mode);
      expect.soft(resultOf('cyclic'), flood).toMatchObject({ finished: 300, missed: 0 });
      expect.soft(resultOf('pty'), flood).toMatchObject({ finished: 15, missed: 0 });
      expect.soft(resultOf('pty')!.maxUs / 1000, flood).toBeLessThan(Limit.ResponseMs);
    }
    expect((await usageOf(guest, pid)).anonKb - before.anonKb).toBeLessThan(MOST_GROWTH_KB);
    await removeFiles();
    await scene.expectHealthy();
  });

  it('names a table that has no room for a task, and takes the task in once it has', async () => {
    const { guest, clock } = scene;
    await scene.share();
    const [early, late] = [RIVAL_PIDS.slice(0, TABLE_WAYS), RIVAL_PIDS[TABLE_WAYS]];
    await startAs([...early, late], SLEEPER);
    await expectProblem(scene, scene.daemon, 'table', 'table of tasks and threads');
    await clock.timed('nap 10');
    await expectProblem(scene, scene.daemon, 'table', 'table of tasks and threads', 0);
    expect(await metric(guest, 'kprio_realtime_tasks')).toBeLessThanOrEqual(TABLE_WAYS);

    await guest.run(`kill ${early.join(' ')}`);
    await expectNoProblem(scene, 'table', 2 * Limit.ScanMs);
    // It sleeps, so no event has told of it.
    expect(await metric(guest, 'kprio_realtime_tasks')).toBe(1);
    await scene.expectToDrain();
  });

  it('gives a higher task the place of the lowest in a full table', async () => {
    await scene.share();
    await startAs(RIVAL_PIDS.slice(0, TABLE_WAYS), SLEEPER);
    await startAs([RIVAL_PIDS[TABLE_WAYS]], `${LOAD} ${reader(70, '/dev/vda')} --seconds 1000`);
    await scene.expectPriority(scene.irq, 70);
    await scene.expectToDrain();
  });

  it('holds 1,000 real-time threads in bounded memory, and outlives a full table', async () => {
    const { guest } = scene;
    const { pid } = await scene.share();
    const before = await usageOf(guest, pid);
    await scene.load('threads --priority 10 --count 1000');
    await expect.poll(() => metric(guest, 'kprio_realtime_tasks')).toBe(1000);
    await scene.boost(70);

    await guest.run(`echo ${2 * TABLE_THREADS} > /proc/sys/kernel/threads-max`);
    await scene.load(`threads --priority 10 --count ${TABLE_THREADS - 1000}`);
    await expect.poll(() => metric(guest, 'kprio_events_lost_total')).toBeGreaterThan(0);
    await scene.expectPriority(scene.irq, 70);
    expect((await usageOf(guest, pid)).anonKb - before.anonKb).toBeLessThan(MOST_GROWTH_KB);
    // The exits overflow the feed, and each task has then to be asked about.
    await scene.expectToDrain(FULL_TABLE_DRAIN_MS);
    await scene.expectHealthy();
  });
});

/** Users run the benchmark on their own boards, so it must leave them as it found them. */
import { expect, it } from 'vitest';
import { findRow, type Result } from '../../bench/result';
import { changedThreads, kernelThreads, selectedKernels, withGuest } from '../harness';

const BENCH = 'kprio bench --yes --json --dir /mnt --out /tmp/out --repeats 1';
const SETTINGS = `cat /proc/sys/kernel/sched_rt_runtime_us /sys/devices/virtual/workqueue/writeback/nice
  cat /sys/kernel/debug/sched/fair_server/*/runtime 2> /dev/null || true
  ls /mnt; pgrep -c kprio || true`;

it('keeps the rows that it has, and puts everything back on Ctrl-C', async () => {
  await withGuest({ kernel: selectedKernels().at(-1) }, async (guest) => {
    const threads = await kernelThreads(guest);
    const settings = await guest.run(SETTINGS);

    const job = await guest.spawn(
      `exec ${BENCH} --scenarios pty,D-200ms --variants static --seconds 3`,
    );
    // Above the hog, and with no fork, so that it acts while the second scenario runs.
    await guest.run(`
      mkfifo /tmp/never; exec 5<> /tmp/never
      chrt -f -p 70 $BASHPID
      until read -r nice < /sys/devices/virtual/workqueue/writeback/nice; ((nice == 1)); do
        read -t 0.05 -u 5 || true
      done
      read -t 1 -u 5 || kill -INT ${job.pid}`);
    const { code, stdout } = await job.wait();

    expect(code).toBe(130);
    const result = JSON.parse(stdout) as Result;
    expect(result.complete).toBe(false);
    expect(findRow(result.rows, 'pty', 'static')?.figures.released).toBe(1500);
    expect(await guest.readFile('/tmp/out/report.html')).toContain('<svg');
    expect(await guest.run(SETTINGS)).toBe(settings);
    expect(changedThreads(threads, await kernelThreads(guest))).toEqual([]);
  });
}, 1_800_000);

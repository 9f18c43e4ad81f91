/** What the feed's hooks cost ordinary work that does little but cause kernel events. */
import { join } from 'node:path';
import type { Load } from '../machine/workloads';
import { BEFORE_AND_AFTER, pair, type Experiment, type Need, type Trial } from './experiment';

/** The service scans /proc after a start, and after the scenario before. */
const SETTLE_MS = 1000;
const CYCLICTEST = { mode: 'cyclic', priority: 80, periodUs: 1000 };

/** The first load's jobs are counted against the time that the CPU was busy, which leaves out waits for a disk. */
function beside(
  name: string,
  does: string,
  loads: (trial: Trial) => Load[],
  needs: Need[] = [],
): Experiment {
  return {
    name: `rate-${name}`,
    workload: `80 wakes every 1 ms; an ordinary process ${does}`,
    variants: BEFORE_AND_AFTER,
    seconds: 0.5,
    repeats: 1,
    needs,
    async run(trial) {
      const [cpu] = trial.cpus;
      await trial.pause(SETTLE_MS);
      const idler = { mode: 'hog', policy: 'idle' };
      const all = [idler, ...loads(trial), CYCLICTEST].map((load): Load => ({ cpu, ...load }));
      const [idle, { finished }] = await trial.workloads.runTogether(all, trial.seconds);
      return { figures: { jobsPerBusySecond: finished / (trial.seconds - idle.cpuUs / 1e6) } };
    },
  };
}

export const THROUGHPUT_EXPERIMENTS: Experiment[] = [
  beside('pty', 'echoes through a pty without pause', () => [{ mode: 'pty', periodUs: 0 }]),
  beside('timer', 'waits for a timerfd every 100 µs', () => [{ mode: 'timerfd', periodUs: 101 }]),
  beside('threads', 'starts and joins 20 threads every 5 ms', () => [
    { mode: 'churn', periodUs: 4999 },
  ]),
  beside(
    'fsync',
    'writes and syncs 4 kB without pause',
    ({ dir }) => [{ mode: 'fsync', periodUs: 0, path: join(dir, 'synced') }],
    ['disk'],
  ),
  beside(
    'packets',
    'receives a flood of packets from another',
    ({ options }) => [
      { mode: 'udp-receive', periodUs: 0 },
      { mode: 'udp-burst', ...pair(options.nics) },
    ],
    ['nics'],
  ),
];

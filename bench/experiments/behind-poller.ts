/** A task on the first CPU has a job every 40 ms, which needs threads behind a poller on the last. */
import { deviceOfThread } from '../../src/kernel/served-device';
import { bindInterrupt, bindProcesses } from '../machine/affinity';
import { addNullDisk, NULL_DISK } from '../machine/null-disk';
import { kernelThreads } from '../machine/priorities';
import type { Load } from '../machine/workloads';
import type { Repeat } from '../statistics';
import { pair, type Experiment, type Trial } from './experiment';
import { besidePoller, pollerCpu } from './relief';
import { toRepeat } from './response';

const PERIOD_US = 40_000;
const SHARED = { seconds: 4, repeats: 2, skipsIdle: true };

async function measure(trial: Trial, pollerPriority: number, loads: Load[]): Promise<Repeat> {
  const paced = loads.map((load) => ({ ...load, periodUs: PERIOD_US, samples: true }));
  const [poller, task] = await besidePoller(trial, paced, pollerPriority);
  const repeat = toRepeat(task, PERIOD_US);
  const pollerLossPercent = (100 * poller.lostUs) / (poller.endedUs - poller.beganUs);
  return { ...repeat, figures: { ...repeat.figures, pollerLossPercent } };
}

const chain: Experiment = {
  ...SHARED,
  name: 'poller-chain',
  workload:
    '60 reads 256 kB every 40 ms from a disk that timers and kblockd drive; a poller at 50 on another CPU',
  variants: ['stock', 'static', 'adaptive'],
  needs: ['secondCpu', 'modules'],
  bestStatic: { threads: /^(ktimers\/|kworker\/\d+:\d+H)/, priority: 60 },
  async run(trial) {
    await addNullDisk(trial.scope);
    const reads = { mode: 'direct-read', priority: 60, path: NULL_DISK.path, bytes: 256 * 1024 };
    return measure(trial, 50, [reads]);
  },
};

const nic: Experiment = {
  ...SHARED,
  name: 'relief-nic',
  workload:
    "an ordinary task receives a packet every 40 ms; a poller at 61 on the CPU of the NIC's interrupt",
  variants: ['stock', 'static', 'adaptive', 'relief'],
  needs: ['secondCpu', 'nics'],
  bestStatic: { threads: /^irq\//, priority: 62 },
  async run(trial) {
    const { from, to } = pair(trial.options.nics);
    const threads = kernelThreads().filter(({ name }) => deviceOfThread(name) === to);
    if (threads.length === 0) throw new Error(`${to} has no IRQ thread`);
    const pids = threads.map(({ pid }) => pid);
    for (const pid of pids) bindInterrupt(trial.scope, pid, pollerCpu(trial));
    await bindProcesses(trial.scope, pids, pollerCpu(trial));
    return measure(trial, 61, [{ mode: 'udp-receive' }, { mode: 'udp-send', from, to }]);
  },
};

const tunnel: Experiment = {
  ...SHARED,
  name: 'relief-tunnel',
  workload:
    'an ordinary task passes a request and its answer through WireGuard every 40 ms; a poller at 50 on another CPU',
  variants: ['stock', 'static', 'adaptive', 'relief'],
  needs: ['secondCpu', 'modules'],
  bestStatic: { threads: /^kworker\/\d+:/, priority: 51 },
  run: (trial) => measure(trial, 50, [{ mode: 'tunnel' }]),
};

export const RELIEF_INPUT = [nic, tunnel];
export const BEHIND_POLLER_EXPERIMENTS = [chain, ...RELIEF_INPUT];

/** A poller has the last CPU to itself, and a task on the first waits for a thread behind it. */
import { bindProcesses, busyIrqThreads } from '../machine/affinity';
import {
  disableLockupDetector,
  disableThrottling,
  preserveWritebackNice,
} from '../machine/tunables';
import type { Load, Report } from '../machine/workloads';
import { BEFORE_AND_AFTER, type Experiment, type Need, type Trial } from './experiment';
import { toRepeat } from './response';

const POLLER_PRIORITY = 98;
const KTHREADD = 2;
/** The wait begins this long after the poller. */
const HEAD_START_US = 20_000;
const ECHO_PERIOD_US = 5000;
const PROBING_READS = 40;

type Waiter = Omit<Load, 'mode'>;

const SHARED = {
  variants: ['stock', 'adaptive', 'relief'],
  needs: ['secondCpu'],
  skipsIdle: true,
} satisfies Partial<Experiment>;

export const pollerCpu = ({ cpus }: Trial): number => cpus[cpus.length - 1];

/** Gives the poller's report first. */
export async function besidePoller(
  trial: Trial,
  loads: Load[],
  priority = POLLER_PRIORITY,
): Promise<Report[]> {
  const { scope, workloads, daemon, seconds, options } = trial;
  const [cpu] = trial.cpus;
  await bindProcesses(scope, [process.pid, ...(daemon?.pids ?? [])], cpu);
  disableThrottling(scope);
  disableLockupDetector(scope);
  const poller = {
    ...{ mode: 'poller', priority, cpu: pollerCpu(trial) },
    ...{ nops: options.icount, relax: options.icount },
  };
  const others = loads.map((load) => ({ cpu, delayUs: HEAD_START_US, ...load }));
  return workloads.runTogether([poller, ...others], seconds);
}

function waiting(
  name: string,
  story: string,
  prepare: (trial: Trial) => Waiter | Promise<Waiter>,
  needs: Need[] = [],
): Experiment {
  return {
    ...SHARED,
    name: `relief-${name}`,
    workload: `${story}; a poller at ${POLLER_PRIORITY} on another CPU`,
    seconds: 1,
    repeats: 5,
    needs: [...SHARED.needs, ...needs],
    async run(trial) {
      const load = { ...(await prepare(trial)), mode: 'waiter' };
      const [poller, waiter] = await besidePoller(trial, [load]);
      const waitUs = waiter.endedUs - waiter.beganUs;
      const figures = {
        waitUs,
        hangs: Number(waiter.endedUs >= poller.endedUs),
        // What the poller loses after the wait counts too.
        pollerLossPercent: (100 * poller.lostUs) / waitUs,
        preemptions: poller.preemptions,
        interruptionUs: poller.longestUs,
      };
      return { figures };
    },
  };
}

async function readBehindPoller(trial: Trial): Promise<Waiter> {
  const { scope, scratch, workloads, cpus } = trial;
  const path = await scratch.dataFile(workloads);
  const threads = await busyIrqThreads(PROBING_READS / 2, () =>
    workloads.run({
      mode: 'direct-read',
      path,
      count: PROBING_READS,
      seconds: 300,
      periodUs: 0,
      cpu: cpus[0],
    }),
  );
  if (threads.length === 0) throw new Error("no IRQ thread completes this disk's requests");
  await bindProcesses(scope, threads, pollerCpu(trial));
  return { op: 'read', path };
}

export const RELIEF_WAITS: Experiment[] = [
  waiting('work', 'an ordinary task needs a work item run on every CPU', () => ({ op: 'refresh' })),
  waiting('work-40', '40 needs a work item run on every CPU', () => ({
    op: 'refresh',
    priority: 40,
  })),
  waiting('rcu', 'an ordinary task waits for a grace period', () => ({ op: 'grace-period' })),
  waiting('thread', 'an ordinary task needs a new kernel thread', async (trial) => {
    preserveWritebackNice(trial.scope);
    await bindProcesses(trial.scope, [KTHREADD], pollerCpu(trial));
    return { op: 'new-thread' };
  }),
  waiting('io', 'an ordinary task reads 4 kB direct', readBehindPoller, ['disk']),
  waiting('timer', "an ordinary task's sleep ends", (trial) => ({
    op: 'sleep',
    cpu: pollerCpu(trial),
  })),
];

const nobodyWaits: Experiment = {
  ...SHARED,
  name: 'relief-idle',
  workload: `a poller at ${POLLER_PRIORITY} that holds nobody up; on another CPU, a parent waits in vfork`,
  seconds: 5,
  repeats: 2,
  async run(trial) {
    const [{ preemptions, longestUs }] = await besidePoller(trial, [
      { mode: 'waiter', op: 'vfork' },
    ]);
    return { figures: { preemptions, interruptionUs: longestUs } };
  },
};

/** The one long job holds the task's worker up as the poller would, were they on the same CPU. */
const helpElsewhere: Experiment = {
  ...SHARED,
  name: 'poller-elsewhere',
  workload: `60 echoes through a pty every 5 ms; 70 runs once for 40 ms; then a full hog 30; a poller at ${POLLER_PRIORITY} on another CPU`,
  variants: BEFORE_AND_AFTER,
  seconds: 2,
  repeats: 1,
  async run(trial) {
    const hog = { mode: 'hog', nops: trial.options.icount, relax: trial.options.icount };
    const [, echoes] = await besidePoller(trial, [
      { mode: 'pty', priority: 60, periodUs: ECHO_PERIOD_US, samples: true },
      { ...hog, priority: 70, delayUs: 400_000, periodUs: 1e9, busyUs: 40_000 },
      { ...hog, priority: 30, delayUs: 430_000 },
    ]);
    return toRepeat(echoes, ECHO_PERIOD_US);
  },
};

export const RELIEF_EXPERIMENTS = [...RELIEF_WAITS, nobodyWaits, helpElsewhere];

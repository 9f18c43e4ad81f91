/** What the daemon costs. */
import { cpuUse, footprintMb, kernelPssMb } from '../machine/daemon';
import { inScope } from '../machine/scope';
import { postponeWriteback } from '../machine/tunables';
import type { Figures } from '../result';
import { median } from '../statistics';
import { BEFORE_AND_AFTER, BURSTS, daemonOf, hogs, type Experiment } from './experiment';
import { responseExperiment } from './response';

export const OPERATIONS = ['syscall', 'file', 'fork', 'exec', 'socket', 'pipe'];

/** Each echo queues, starts and ends one work item. */
const ECHOES_FOR_A_MILLION_EVENTS = 333_334;
const MEMORY_STAGES = 4;
const FORKS_PER_STAGE = 100;
/** Longer than a boost lingers, so that the daemon must raise and lower for each echo. */
export const SPACED_PERIOD_US = 200_000;
const SETTLE_MS = 2000;
/** A bound for loads that are stopped when their trial ends. */
const HOLD_SECONDS = 300;

const cyclictest = responseExperiment({
  name: 'cyclictest',
  workload: '80 wakes every 1 ms; 40 reads 4 kB direct without pause',
  variants: ['stock', 'adaptive'],
  needs: ['disk'],
  cast: async ({ scratch, workloads }) => ({
    task: { mode: 'cyclic', priority: 80, periodUs: 1000 },
    beside: [
      { mode: 'direct-read', priority: 40, periodUs: 0, path: await scratch.dataFile(workloads) },
    ],
  }),
});

const ordinary: Experiment = {
  name: 'ordinary',
  workload:
    "experiment E: an ordinary process's system call, file creation, fork, exec, socket and pipe round trip",
  variants: ['stock', 'adaptive'],
  seconds: 0.1,
  repeats: 5,
  async run({ workloads, seconds, dir, cpus: [cpu] }) {
    // With no real-time task at all, the daemon might have less to look at.
    await workloads.start({ mode: 'threads', priority: 60, seconds: HOLD_SECONDS });
    const figures: Figures = {};
    for (const op of OPERATIONS) {
      const [{ eachNs }] = await workloads.runTogether(
        [{ mode: 'micro', op, path: dir, cpu }],
        seconds,
      );
      figures[`${op}Us`] = eachNs / 1000;
    }
    return { figures };
  },
};

const switching: Experiment = {
  name: 'switching',
  workload: '1, 2 and 3 only switch, through barriers and a priority-inheriting mutex',
  variants: BEFORE_AND_AFTER,
  // Each round is slow to emulate. This is also too short for RT throttling to step in.
  seconds: 0.8,
  repeats: 1,
  skipsIdle: true,
  async run({ workloads, seconds, cpus: [cpu] }) {
    const load = { mode: 'inversion', priority: 3, cpu };
    const [{ rounds }] = await workloads.runTogether([load], seconds);
    return { figures: { rounds } };
  },
};

const start: Experiment = {
  name: 'start',
  workload: 'from kprio run until the daemon is ready, with its files cached',
  variants: ['adaptive'],
  seconds: 3,
  repeats: 1,
  skipsIdle: true,
  startsDaemon: true,
  async run({ launcher, scope, variant }) {
    if (!launcher.hasStarted) await inScope((first) => launcher.start(first, variant));
    const { readyUs } = await launcher.start(scope, variant);
    return { figures: { readyUs } };
  },
};

const rest: Experiment = {
  name: 'rest',
  workload: 'the daemon beside one sleeping real-time task',
  variants: ['adaptive'],
  seconds: 10,
  repeats: 1,
  async run(trial) {
    const { pids } = daemonOf(trial);
    await trial.workloads.start({
      mode: 'threads',
      priority: 60,
      seconds: trial.seconds + HOLD_SECONDS,
    });
    await trial.pause(SETTLE_MS);
    const before = cpuUse(pids);
    await trial.pause(trial.seconds * 1000);
    const after = cpuUse(pids);
    return {
      figures: {
        wakeupsPerSecond: (after.runs - before.runs) / trial.seconds,
        cpuPercent: (after.cpuUs - before.cpuUs) / trial.seconds / 1e4,
      },
    };
  },
};

const memory: Experiment = {
  name: 'memory',
  workload: "both processes' memory while 60 causes a million workqueue events and forks 400 times",
  variants: ['adaptive'],
  seconds: 30,
  repeats: 1,
  async run(trial) {
    const { pids } = daemonOf(trial);
    const count = Math.ceil(ECHOES_FOR_A_MILLION_EVENTS / MEMORY_STAGES);
    const task = { priority: 60, seconds: trial.seconds };
    const sizesMb = [footprintMb(pids)];
    let events = 0;
    for (let stage = 0; stage < MEMORY_STAGES; stage++) {
      await trial.workloads.run({ mode: 'micro', op: 'fork', count: FORKS_PER_STAGE, ...task });
      events +=
        3 * (await trial.workloads.run({ mode: 'pty', periodUs: 0, count, ...task })).finished;
      sizesMb.push(footprintMb(pids));
    }
    const growthMb = sizesMb[MEMORY_STAGES] - sizesMb[0];
    return {
      figures: { events, pssMb: Math.max(...sizesMb), growthMb, sharedPssMb: kernelPssMb(pids) },
    };
  },
};

function scale(name: string, threads: number, inodes: number): Experiment {
  return {
    name,
    workload: `pty beside ${threads} real-time threads and ${inodes} dirty inodes`,
    variants: ['adaptive'],
    seconds: 4,
    repeats: 1,
    needs: ['disk'],
    async run(trial) {
      const { workloads, seconds, dir, cpus } = trial;
      const { pids } = daemonOf(trial);
      postponeWriteback(trial.scope);
      const held = { priority: 20, seconds: HOLD_SECONDS };
      await workloads.start({ mode: 'threads', count: threads, ...held });
      await workloads.start({ mode: 'dirty', count: inodes, path: dir, bytes: 1, ...held });
      await trial.pause(SETTLE_MS);
      const echo = {
        mode: 'pty',
        priority: 60,
        periodUs: SPACED_PERIOD_US,
        samples: true,
        cpu: cpus[0],
      };
      const prepared = await workloads.prepare(
        [echo, ...hogs(trial, { priority: 30, ...BURSTS, nops: true })],
        seconds,
      );
      const before = cpuUse(pids);
      const [{ released, responsesUs }] = await workloads.release(prepared);
      const daemonCpuUs = (cpuUse(pids).cpuUs - before.cpuUs) / released;
      return { figures: { daemonCpuUs, echoUs: median(responsesUs) } };
    },
  };
}

export const OVERHEAD_EXPERIMENTS: Experiment[] = [
  cyclictest,
  ordinary,
  switching,
  start,
  rest,
  memory,
  scale('load-1x', 100, 1000),
  scale('load-10x', 1000, 10_000),
];

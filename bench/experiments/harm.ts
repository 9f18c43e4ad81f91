/** What a boost for a higher task costs a loop that needs no kernel thread. */
import { join } from 'node:path';
import { cpuUse } from '../machine/daemon';
import { kernelThreads } from '../machine/priorities';
import { flushFilesystem, temporaryDir } from '../machine/scratch';
import type { Load } from '../machine/workloads';
import { BEFORE_AND_AFTER, BURSTS, hogs, pair, type Experiment, type Trial } from './experiment';
import { responseExperiment, type ResponseScenario } from './response';

const AUDIO_LOOP = { mode: 'compute', priority: 20, periodUs: 2900, busyUs: 200 };

const serialEchoes = ({ options }: Trial): Load => ({
  ...{ mode: 'uart', priority: 60, periodUs: 1997 },
  path: options.uart,
});

const cryptDir = ({ scope, options }: Trial): string => temporaryDir(scope, options.cryptDir ?? '');
const bulkWriter = (dir: string): Load => ({ mode: 'bulk', path: join(dir, 'bulk'), fileMb: 16 });

/** The loop holds the CPU for long enough to count as a hog, and no real-time task wants the packets. */
const besidePackets = (
  name: string,
  holding: string,
  holder: (trial: Trial) => Load,
): ResponseScenario => ({
  name,
  workload: `70 computes 3 ms in 10; 80 holds ${holding}; ordinary processes exchange bursts of packets`,
  needs: ['nics', 'uart'],
  skipsIdle: true,
  cast: (trial) => ({
    task: {
      mode: 'compute',
      priority: 70,
      periodUs: 10_000,
      busyUs: 3000,
      nops: trial.options.icount,
    },
    beside: [
      // It wakes between the loop's jobs.
      { ...holder(trial), priority: 80, periodUs: 10_000, delayUs: 5000 },
      { mode: 'udp-send', periodUs: 3331, batch: 20, ...pair(trial.options.nics) },
      { mode: 'udp-receive', periodUs: 0 },
    ],
  }),
});

const SCENARIOS: ResponseScenario[] = [
  {
    name: 'harm-crypt',
    workload:
      '20 computes 0.2 ms every 2.9 ms; 60 echoes through a UART; an ordinary process writes to dm-crypt',
    needs: ['uart', 'cryptDir'],
    cast: (trial) => ({
      task: AUDIO_LOOP,
      beside: [serialEchoes(trial), bulkWriter(cryptDir(trial))],
    }),
  },
  {
    name: 'harm-verity',
    workload: 'harm-crypt, but the ordinary process reads from dm-verity',
    needs: ['uart', 'sdVerity'],
    skipsIdle: true,
    cast: (trial) => ({
      task: AUDIO_LOOP,
      beside: [
        serialEchoes(trial),
        { mode: 'direct-read', periodUs: 0, bytes: 1 << 20, path: trial.options.sdVerity },
      ],
    }),
  },
  {
    name: 'harm-per-cpu',
    workload: 'harm-verity, but 60 syncs a file on the same card, which raises the per-CPU workers',
    needs: ['sdDir', 'sdVerity'],
    skipsIdle: true,
    cast: ({ scope, options }) => ({
      task: AUDIO_LOOP,
      beside: [
        {
          mode: 'fsync',
          priority: 60,
          periodUs: 39_997,
          path: join(temporaryDir(scope, options.sdDir ?? ''), 'synced'),
        },
        { mode: 'direct-read', periodUs: 0, bytes: 1 << 20, path: options.sdVerity },
      ],
    }),
  },
  {
    name: 'harm-crypt-read',
    workload: 'harm-crypt, but 60 reads that disk every 20 ms',
    needs: ['cryptDir'],
    async cast(trial) {
      const dir = cryptDir(trial);
      const path = join(dir, 'read');
      await trial.workloads.runTogether([{ mode: 'fill', path, fileMb: 1 }], 60);
      await flushFilesystem(dir);
      const reader = { mode: 'direct-read', priority: 60, periodUs: 19_997, path };
      return { task: AUDIO_LOOP, beside: [reader, bulkWriter(dir)] };
    },
  },
  {
    name: 'harm-writeback',
    workload: '60 computes 0.2 ms every 5 ms; 80 writes 64 kB every 4 ms; hog 30',
    needs: ['disk'],
    cast: (trial) => ({
      task: { mode: 'compute', priority: 60, periodUs: 5000, busyUs: 200 },
      beside: [
        {
          mode: 'write',
          priority: 80,
          periodUs: 3999,
          bytes: 65_536,
          path: join(trial.dir, 'log'),
        },
        ...hogs(trial, { priority: 30, ...BURSTS }),
      ],
    }),
  },
  besidePackets('harm-nothing', 'nothing', () => ({ mode: 'cyclic' })),
  besidePackets('harm-tty', 'a UART', ({ options }) => ({ mode: 'hold-file', path: options.uart })),
  besidePackets('harm-socket', 'an idle socket', ({ dir }) => ({
    mode: 'hold',
    path: join(dir, 'held'),
  })),
];

const LONG_JOB_US = 3000;

/** The higher task does wait for this work, so the loop has to give way to it, and to nothing else. */
const besideSyncs: Experiment = {
  name: 'harm-fsync',
  workload: '70 computes 3 ms in 10; 80 syncs a file on an SD card ten times a second',
  variants: BEFORE_AND_AFTER,
  seconds: 3,
  repeats: 1,
  needs: ['sdDir'],
  skipsIdle: true,
  async run({ scope, options, workloads, seconds, cpus: [cpu], daemon }) {
    const path = join(temporaryDir(scope, options.sdDir ?? ''), 'synced');
    const sync = { mode: 'fsync', priority: 80, periodUs: 100_337, path, cpu };
    const loop = { mode: 'compute', priority: 70, periodUs: 10_000, busyUs: LONG_JOB_US, cpu };
    // The first sync also commits the file's creation, so its work is not like the others'.
    const delayUs = 50_000;
    const loads = await workloads.prepare(
      [{ ...loop, delayUs, nops: options.icount }, sync],
      seconds,
    );
    const threads = kernelThreads().map(({ pid }) => pid);
    const reactorUs = (): number => (daemon ? cpuUse([daemon.reactor.pid]).cpuUs : 0);
    const [workBeforeUs, reactorBeforeUs] = [cpuUse([...threads, loads[1].pid]).cpuUs, reactorUs()];
    const [{ maxUs }, { cpuUs, finished }] = await workloads.release(loads);
    const figures = {
      lostUs: maxUs - LONG_JOB_US,
      workUs: (cpuUse(threads).cpuUs + cpuUs - workBeforeUs) / finished,
      reactorUs: (reactorUs() - reactorBeforeUs) / finished,
    };
    return { figures };
  },
};

export const HARM_EXPERIMENTS: Experiment[] = [
  ...SCENARIOS.map((scenario) =>
    responseExperiment({ variants: BEFORE_AND_AFTER, seconds: 3, repeats: 2, ...scenario }),
  ),
  besideSyncs,
];

/** What a boost for a higher task costs a loop that needs no kernel thread. */
import { join } from 'node:path';
import { flushFilesystem, temporaryDir } from '../machine/scratch';
import type { Load } from '../machine/workloads';
import { BEFORE_AND_AFTER, BURSTS, hogs, type Experiment, type Trial } from './experiment';
import { responseExperiment, type ResponseScenario } from './response';

const AUDIO_LOOP = { mode: 'compute', priority: 20, periodUs: 2900, busyUs: 200 };

const serialEchoes = ({ options }: Trial): Load => ({
  ...{ mode: 'uart', priority: 60, periodUs: 1997 },
  path: options.uart,
});

const cryptDir = ({ scope, options }: Trial): string => temporaryDir(scope, options.cryptDir ?? '');
const bulkWriter = (dir: string): Load => ({ mode: 'bulk', path: join(dir, 'bulk'), fileMb: 16 });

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
];

export const HARM_EXPERIMENTS: Experiment[] = SCENARIOS.map((scenario) =>
  responseExperiment({ variants: BEFORE_AND_AFTER, seconds: 3, repeats: 2, ...scenario }),
);

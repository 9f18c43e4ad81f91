/** Tasks that wait for a disk, and tasks that must not suffer when others do. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { flushFilesystem, temporaryDir } from '../machine/scratch';
import { disableThrottling } from '../machine/tunables';
import type { Load } from '../machine/workloads';
import {
  BEFORE_AND_AFTER,
  BURSTS,
  COMPARED,
  hogs,
  pair,
  type Experiment,
  type Trial,
} from './experiment';
import { responseExperiment } from './response';
import { IRQ_THREADS, STORAGE_THREADS, WORKERS } from './threads';

function fsync(name: string, where: string, need: 'disk' | 'loopDir' | 'cryptDir'): Experiment {
  return responseExperiment({
    name,
    workload: `60 writes 4 kB and fsyncs${where} every 10 ms; hog 30`,
    ...(need !== 'disk' && { variants: COMPARED }),
    repeats: 2,
    needs: [need],
    bestStatic: { threads: STORAGE_THREADS, priority: 48 },
    cast(trial) {
      const parent = need === 'disk' ? undefined : trial.options[need];
      const dir = parent ? temporaryDir(trial.scope, parent) : trial.dir;
      return {
        task: {
          mode: 'fsync',
          priority: 60,
          periodUs: 10_000,
          bytes: 4096,
          path: join(dir, 'journal'),
        },
        beside: hogs(trial, { priority: 30, ...BURSTS }),
      };
    },
  });
}

const bulkWriter = ({ dir }: Trial): Load => ({
  mode: 'bulk',
  path: join(dir, 'bulk'),
  fileMb: 512,
});

function logger({ dir }: Trial, priority: number, periodUs: number): Load {
  return { mode: 'logger', priority, periodUs, bytes: 100, path: join(dir, 'log') };
}

function computation(
  name: string,
  workload: string,
  priority: number,
  beside: (trial: Trial) => Load[],
): Experiment {
  return responseExperiment({
    name,
    workload,
    repeats: 2,
    needs: ['disk'],
    bestStatic: { threads: WORKERS, priority: 48 },
    cast: (trial) => ({
      task: { mode: 'compute', priority, periodUs: 1000, busyUs: 100 },
      beside: beside(trial),
    }),
  });
}

export const DISK_EXPERIMENTS: Experiment[] = [
  fsync('fsync', '', 'disk'),
  fsync('fsync-crypt', ' on dm-crypt', 'cryptDir'),
  fsync('fsync-loop', ' on a loop device', 'loopDir'),
  responseExperiment({
    name: 'irq',
    workload: '70 reads 4 kB direct every 3 ms; hog 60, 40 ms of every 50',
    repeats: 2,
    needs: ['disk'],
    bestStatic: { threads: IRQ_THREADS, priority: 70 },
    cast: async (trial) => ({
      task: {
        mode: 'direct-read',
        priority: 70,
        periodUs: 3000,
        bytes: 4096,
        path: await trial.scratch.dataFile(trial.workloads),
      },
      beside: hogs(trial, { priority: 60, periodUs: 50_000, busyUs: 40_000 }),
    }),
  }),
  computation(
    'bystander',
    '30 computes 0.1 ms every 1 ms; an ordinary process writes in bulk',
    30,
    (trial) => [bulkWriter(trial)],
  ),
  computation('logger', 'bystander, and 60 appends 100 B to a file every 100 ms', 30, (trial) => [
    bulkWriter(trial),
    logger(trial, 60, 100_000),
  ]),
  {
    ...computation(
      'middle',
      '50 computes 0.1 ms every 1 ms; 80 appends to a log every 10 ms; 20 writes in bulk; throttling off',
      50,
      (trial) => {
        // The writer alone would use up the real-time share of each second.
        disableThrottling(trial.scope);
        return [{ ...bulkWriter(trial), priority: 20 }, logger(trial, 80, 10_000)];
      },
    ),
    variants: COMPARED,
  },
  responseExperiment({
    name: 'holder',
    workload:
      '55 computes 2 ms every 4 ms; 80 holds a file and an idle UDP socket; ordinary processes write and send in bulk',
    variants: BEFORE_AND_AFTER,
    repeats: 2,
    needs: ['disk', 'nics'],
    async cast(trial) {
      // Made by another process, or the holder would have written to the disk.
      const path = join(trial.dir, 'held');
      writeFileSync(path, '');
      await flushFilesystem(trial.dir);
      return {
        task: { mode: 'compute', priority: 55, periodUs: 4000, busyUs: 2000 },
        beside: [
          { mode: 'hold', priority: 80, periodUs: 10_007, path },
          bulkWriter(trial),
          { mode: 'udp-receive', periodUs: 0 },
          { mode: 'udp-burst', ...pair(trial.options.nics) },
        ],
      };
    },
  }),
];

/** A reader on a stacked disk, whose driver's queue an ordinary process keeps filling. */
import { join } from 'node:path';
import { flushFilesystem, temporaryDir } from '../machine/scratch';
import type { Load } from '../machine/workloads';
import { hogs, type Experiment, type Trial } from './experiment';
import { responseExperiment } from './response';
import { WORKERS } from './threads';

const SPINNERS = 3;

const spinners = (): Load[] => Array<Load>(SPINNERS).fill({ mode: 'hog' });
/** It leaves the writer time to fill the queue. */
const hog = (trial: Trial): Load[] =>
  hogs(trial, { priority: 30, periodUs: 100_000, busyUs: 60_000 });

function besideWriter(
  name: string,
  workload: string,
  need: 'cryptDir' | 'inlineCryptDir' | 'loopDir',
  others: (trial: Trial) => Load[],
): Experiment {
  return responseExperiment({
    name,
    workload,
    variants: need === 'inlineCryptDir' ? ['stock', 'adaptive'] : ['stock', 'static', 'adaptive'],
    bestStatic: { threads: WORKERS, priority: 48 },
    repeats: 2,
    needs: [need],
    async cast(trial) {
      const dir = temporaryDir(trial.scope, trial.options[need] ?? '');
      const path = join(dir, 'read');
      await trial.workloads.runTogether([{ mode: 'fill', path, fileMb: 1 }], 60);
      await flushFilesystem(dir);
      // The sync bounds what is queued, so that runs can be compared.
      const bytes = need === 'loopDir' ? 8 << 20 : 1 << 20;
      const writer = { mode: 'fsync', periodUs: 0, bytes, fileMb: 8, path: join(dir, 'bulk') };
      return {
        task: { mode: 'direct-read', priority: 60, periodUs: 19_997, path },
        beside: [writer, ...others(trial)],
      };
    },
  });
}

export const STACKED_EXPERIMENTS: Experiment[] = [
  besideWriter(
    'stack-crypt',
    `60 reads 4 kB direct from dm-crypt every 20 ms; an ordinary process writes to it, and ${SPINNERS} spin`,
    'cryptDir',
    spinners,
  ),
  besideWriter(
    'stack-inline',
    'stack-crypt, with no_read_workqueue and no_write_workqueue',
    'inlineCryptDir',
    spinners,
  ),
  besideWriter('stack-loop', 'stack-crypt, on a loop device', 'loopDir', spinners),
  besideWriter('stack-loop-hog', 'stack-loop, with hog 30 for the spinners', 'loopDir', hog),
];

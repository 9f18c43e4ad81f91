/** A task that does no I/O itself, but waits for a lock whose holder does. */
import { join } from 'node:path';
import { temporaryDir } from '../machine/scratch';
import { AGAINST_HAND_TUNING, hogs, type Experiment } from './experiment';
import { responseExperiment } from './response';
import { STORAGE_THREADS } from './threads';

const behindHolder = (name: string, workload: string, mode: string, holder: number): Experiment =>
  responseExperiment({
    name,
    workload,
    ...AGAINST_HAND_TUNING,
    needs: ['sdDir'],
    bestStatic: { threads: STORAGE_THREADS, priority: 60 },
    cast(trial) {
      const path = join(temporaryDir(trial.scope, trial.options.sdDir ?? ''), 'log');
      return {
        task: { mode, priority: 60, periodUs: 1000, holder, path },
        beside: hogs(trial, {
          priority: 30,
          periodUs: 23_000,
          busyUs: 20_000,
          nops: true,
        }),
      };
    },
  });

export const MUTEX_EXPERIMENTS: Experiment[] = [
  behindHolder(
    'mutex',
    '60 takes a priority-inheriting mutex every 1 ms; an ordinary thread syncs a file on an SD card while it holds that; hog 30, 20 ms in 23',
    'mutex',
    0,
  ),
  behindHolder('mutex-10', 'mutex, with a holder at 10', 'mutex', 10),
  behindHolder(
    'mutex-kernel',
    "mutex, with the kernel's lock on a file's position",
    'kernel-mutex',
    0,
  ),
];

/** Tasks that wait for an SD card or eMMC, whose completions pass through several threads. */
import { join } from 'node:path';
import { temporaryDir } from '../machine/scratch';
import { COMPARED, hogAt, type Experiment, type Trial } from './experiment';
import { withQuietTwin, type Cast, type ResponseScenario } from './response';
import { STORAGE_THREADS } from './threads';

const READ_FILE_MB = 1;

type Task = Cast['task'];

function onCard(
  scenario: Pick<ResponseScenario, 'name' | 'workload' | 'needs'>,
  task: (trial: Trial) => Task | Promise<Task>,
): Experiment[] {
  return withQuietTwin({
    ...scenario,
    variants: COMPARED,
    bestStatic: { threads: STORAGE_THREADS, priority: 48 },
    repeats: 1,
    // QEMU serves a card in the guest's own time, unlike its other disks.
    skipsIdle: true,
    cast: async (trial) => ({ task: await task(trial), beside: hogAt(trial, 30) }),
  });
}

const newFile = ({ scope }: Trial, parent = ''): string =>
  join(temporaryDir(scope, parent), 'data');

const syncs = (path: string): Task => ({ mode: 'fsync', priority: 60, periodUs: 20_000, path });

/** So seldom that each read finds the threads back at their defaults. */
const reads = (path = ''): Task => ({ mode: 'direct-read', priority: 60, periodUs: 130_000, path });

export const CARD_EXPERIMENTS: Experiment[] = [
  ...onCard(
    {
      name: 'sd-fsync',
      workload: '60 writes 4 kB and fsyncs on an SD card every 20 ms; hog 30',
      needs: ['sdDir'],
    },
    (trial) => syncs(newFile(trial, trial.options.sdDir)),
  ),
  ...onCard(
    {
      name: 'sd-read',
      workload: '60 reads 4 kB direct from an SD card every 130 ms; hog 30',
      needs: ['sdDir'],
    },
    async (trial) => {
      const path = newFile(trial, trial.options.sdDir);
      await trial.workloads.run({ mode: 'fill', path, fileMb: READ_FILE_MB });
      return reads(path);
    },
  ),
  ...onCard(
    {
      name: 'sd-crypt',
      workload: '60 writes 4 kB and fsyncs on dm-crypt on an SD card every 20 ms; hog 30',
      needs: ['sdCryptDir'],
    },
    (trial) => syncs(newFile(trial, trial.options.sdCryptDir)),
  ),
  ...onCard(
    {
      name: 'sd-verity',
      workload: '60 reads 4 kB direct from dm-verity on an SD card every 130 ms; hog 30',
      needs: ['sdVerity'],
    },
    ({ options }) => reads(options.sdVerity),
  ),
];

/** The paper's experiments A to D, each at several periods. E is in overhead.ts. */
import { join } from 'node:path';
import { disableThrottling, giveWritebackANewPool } from '../machine/tunables';
import { COMPARED, hogs, type Experiment } from './experiment';
import { responseExperiment, type ResponseScenario } from './response';
import { IRQ_THREADS, STORAGE_THREADS } from './threads';

/** With 320 MB of memory, every variant reaches the dirty limit and uses up its free pages too. */
const WRITTEN_BYTES = 220e6;
const READ_SECONDS = 5;
/** A full hog that ran for 21 s would make the kernel report an RCU stall. */
const LONGEST_HOG_SECONDS = 18;

function sweepPoint(
  experiment: string,
  periodUs: number,
): Pick<ResponseScenario, 'name' | 'sweep' | 'variants' | 'repeats'> {
  return {
    name: `${experiment}-${periodUs / 1000}ms`,
    sweep: { experiment, periodUs },
    variants: COMPARED,
    repeats: 1,
  };
}

function smallWrites(periodUs: number): Omit<ResponseScenario, 'name'> {
  return {
    workload: `45 writes 16 B every ${periodUs / 1000} ms; 40 reads 100 kB direct without pause`,
    sweep: { experiment: 'A', periodUs },
    seconds: Math.max(1, (10 * periodUs) / 1e6),
    needs: ['disk'],
    bestStatic: { threads: IRQ_THREADS, priority: 40 },
    async cast({ dir, scratch, workloads }) {
      const path = await scratch.dataFile(workloads);
      return {
        task: { mode: 'write', priority: 45, periodUs, bytes: 16, path: join(dir, 'small') },
        beside: [{ mode: 'direct-read', priority: 40, periodUs: 0, bytes: 102_400, path }],
      };
    },
  };
}

function largeWrites(periodUs: number, { newPool = false } = {}): Omit<ResponseScenario, 'name'> {
  const bytes = 800_000;
  return {
    workload: `60 writes 800 kB every ${periodUs / 1000} ms; full hog 30; throttling off${
      newPool ? '; the flusher needs a new worker' : ''
    }`,
    seconds: Math.min(LONGEST_HOG_SECONDS, ((WRITTEN_BYTES / bytes) * periodUs) / 1e6),
    needs: ['disk'],
    bestStatic: { threads: STORAGE_THREADS, priority: 48 },
    cast(trial) {
      disableThrottling(trial.scope);
      if (newPool) giveWritebackANewPool(trial.scope);
      return {
        task: {
          mode: 'write',
          priority: 60,
          periodUs,
          bytes,
          fileMb: 512,
          path: join(trial.dir, 'large'),
        },
        beside: hogs(trial, { priority: 30, nops: true }),
        plotMemory: true,
      };
    },
  };
}

function cachedReads(periodUs: number, bytes: number): Omit<ResponseScenario, 'name'> {
  return {
    workload: `60 reads ${bytes / 1000} kB every ${periodUs / 1000} ms; another process has filled the cache; full hog 30; throttling off`,
    seconds: READ_SECONDS,
    needs: ['disk'],
    bestStatic: { threads: STORAGE_THREADS, priority: 48 },
    async cast(trial) {
      const path = await trial.scratch.dataFile(trial.workloads);
      await trial.scratch.fillCache(trial.workloads, trial.variantScope);
      disableThrottling(trial.scope);
      return {
        task: { mode: 'read', priority: 60, periodUs, bytes, path, drop: true },
        beside: hogs(trial, { priority: 30 }),
        plotMemory: true,
      };
    },
  };
}

const scenarios: ResponseScenario[] = [
  { name: 'irq-low', ...smallWrites(250) },
  ...[2000, 20_000, 200_000].map((us) => ({ ...smallWrites(us), ...sweepPoint('A', us) })),
  {
    name: 'writeback',
    ...largeWrites(50_000),
    sweep: { experiment: 'B', periodUs: 50_000 },
    repeats: 2,
  },
  ...[100_000, 200_000].map((us) => ({ ...largeWrites(us), ...sweepPoint('B', us) })),
  ...[50_000, 200_000].map((us) => ({
    ...largeWrites(us, { newPool: true }),
    ...sweepPoint('D', us),
  })),
  // These come last, since they leave the cache full.
  { name: 'kswapd', ...cachedReads(20_000, 320_000), repeats: 2 },
  ...[5000, 20_000].map((us) => ({ ...cachedReads(us, 32_000), ...sweepPoint('C', us) })),
];

export const PAPER_EXPERIMENTS: Experiment[] = scenarios.map(responseExperiment);

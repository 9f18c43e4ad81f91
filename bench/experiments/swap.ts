/** A task whose memory does not fit, on a machine that swaps to zram. */
import { totalmem } from 'node:os';
import { swapOnZram } from '../machine/zram';
import { BRIEF, hogAt, type Experiment } from './experiment';
import { withQuietTwin } from './response';

/** 500 MB, in a guest of 400 whose kernel keeps 50 to itself. */
const MAP_PER_MEMORY = 1.43;

export const SWAP_EXPERIMENTS: Experiment[] = withQuietTwin({
  name: 'zram',
  workload: '60 writes 1 MB every 15 ms, round a map larger than memory, with swap on zram; hog 30',
  ...BRIEF,
  seconds: 6,
  needs: ['zram'],
  emptiesMemory: true,
  async cast(trial) {
    const fileMb = Math.round((MAP_PER_MEMORY * totalmem()) / 2 ** 20);
    await swapOnZram(trial.scope, 2 * fileMb);
    return {
      task: { mode: 'walk', priority: 60, periodUs: 15_000, bytes: 2 ** 20, fileMb },
      beside: hogAt(trial, 30),
    };
  },
});

/** A task whose memory does not fit, on a machine that swaps to zram. */
import { totalmem } from 'node:os';
import { swapOnZram } from '../machine/zram';
import { BRIEF, hogAt, type Experiment } from './experiment';
import { withQuietTwin } from './response';

/** 500 MB, in a guest of 400 whose kernel keeps 50 to itself. */
const MAP_PER_MEMORY = 1.43;

function onZram(name: string, mode: string, map: string, seconds: number): Experiment[] {
  return withQuietTwin({
    name,
    workload: `60 writes 1 MB every 15 ms, ${map} larger than memory, with swap on zram; hog 30`,
    ...BRIEF,
    variants: ['stock', 'static', 'adaptive'],
    bestStatic: { threads: /^kswapd/, priority: 48 },
    seconds,
    needs: ['zram'],
    emptiesMemory: true,
    async cast(trial) {
      const fileMb = Math.round((MAP_PER_MEMORY * totalmem()) / 2 ** 20);
      await swapOnZram(trial.scope, 2 * fileMb);
      return {
        task: { mode, priority: 60, periodUs: 15_000, bytes: 2 ** 20, fileMb },
        beside: hogAt(trial, 30),
      };
    },
  });
}

export const SWAP_EXPERIMENTS: Experiment[] = [
  ...onZram('zram', 'walk', 'round a map', 6),
  // kswapd's longest passes come when memory first runs out.
  ...onZram('zram-grow', 'grow', 'into a fresh map', 9),
];

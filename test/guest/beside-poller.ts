/** A poller on the second CPU says nothing about the threads that wait on the first. */
import { expect } from 'vitest';
import type { Rig } from '../harness/rig';
import { runTogether } from '../harness/together';

const SECONDS = 1.2;
const SPIN = '--nops --relax';

/** A task echoes on CPU 0. One job above its worker's boost lasts 40 ms, and then a hog begins below. */
export async function expectHelpBesidePoller(rig: Rig, jobPriority: number): Promise<void> {
  const [, , , { finished, released }] = await runTogether(rig.guest, SECONDS, [
    `hog --priority 90 --cpu 1 ${SPIN}`,
    // By then the poller has lasted for long enough to make a boost on its own CPU futile.
    `hog --priority ${jobPriority} --cpu 0 ${SPIN} --delay-us 400000 --period-us 10000000 --busy-us 40000`,
    `hog --priority 30 --cpu 0 ${SPIN} --delay-us 430000`,
    'pty --priority 60 --cpu 0 --period-us 5000',
  ]);
  // Those behind that job are lost. With no help after it, two thirds would be.
  expect(finished / released).toBeGreaterThanOrEqual(0.95);
}

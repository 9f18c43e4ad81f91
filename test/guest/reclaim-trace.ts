/** What kswapd gets done while a task sleeps for pages, as the kernel's own trace shows it. */
import type { Guest } from '../harness';
import { HOG_NAME } from './waits';

const INSTANCE = '/sys/kernel/tracing/instances/reclaim';
export const ALLOCATOR_NAME = 'allocator';
/** The hog has the CPU for less than this before a raise takes effect. */
const RAISE_MS = 3;
const SWITCH = /(\d+\.\d+): sched_switch: prev_comm=(.*) prev_pid=.* prev_state=(\S+) ==>/g;

/** For each uninterruptible sleep of the allocator, kswapd's runs in ms that the hog did not break. */
export async function reclaimRunsDuring(
  guest: Guest,
  work: () => Promise<unknown>,
): Promise<number[]> {
  await guest.run(`mkdir ${INSTANCE}; echo sched_switch > ${INSTANCE}/set_event`);
  let trace = '';
  await work().finally(async () => {
    trace = await guest.run(
      `echo 0 > ${INSTANCE}/tracing_on; cat ${INSTANCE}/trace; rmdir ${INSTANCE}`,
    );
  });

  const runs: number[] = [];
  let [isWaiting, sinceMs] = [false, 0];
  for (const [, seconds, name, state] of trace.matchAll(SWITCH)) {
    const ranMs = Number(seconds) * 1000 - sinceMs;
    sinceMs += ranMs;
    if (name === ALLOCATOR_NAME) isWaiting = state === 'D';
    if (!isWaiting) continue;
    if (name === ALLOCATOR_NAME || (name === HOG_NAME && ranMs > RAISE_MS)) runs.push(0);
    else if (name.startsWith('kswapd')) runs[runs.length - 1] += ranMs;
  }
  return runs;
}

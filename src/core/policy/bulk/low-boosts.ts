/**
 * A thread that starves for long with no hog in sight is taken to be behind many short tasks. But it
 * may only be behind another that has been raised to 1. If that one runs, the tasks leave room.
 */
import { Kthread } from '../../tables/engine-tables';
import { STARVED_ANYWAY_US, STARVED_US } from '../starvation/starvation-times';
import { ageUs } from '../times';

let lastRunUs: i64 = 0;

/** For a thread that is awake, and has waited `waitedUs` for a CPU. */
export function noteIfLowBoost(thread: Kthread, waitedUs: i64, nowUs: i64): void {
  const machine = thread.machine;
  if (machine.isBoosted && machine.priority === 1 && waitedUs < STARVED_US) lastRunUs = nowUs;
}

export function hasLowBoostRun(nowUs: i64): bool {
  return lastRunUs !== 0 && ageUs(lastRunUs, nowUs) < STARVED_ANYWAY_US;
}

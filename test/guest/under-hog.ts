/** A task whose every job, the first included, begins while a hog already holds the CPU. */
import { expect } from 'vitest';
import { isMatrixChosen } from '../harness/matrix';
import { Limit, type Rig } from '../harness/rig';
import { runTogether, type Outcome } from '../harness/together';

const HEAD_START_US = 20_000;
/** Throttling stops the task too once a hog has run for 950 ms, so a longer scene takes several hogs. */
const UNTHROTTLED_MS = 750;

export interface UnderHog {
  /** A workload, without its schedule. It runs at 60. */
  task: string;
  /** The workload that feeds it, at 70 and on the same schedule. */
  sender?: string;
  hogPriority: number;
  periodMs: number;
  jobs: number;
}

export async function runUnderHog({ guest }: Rig, scene: UnderHog): Promise<Outcome> {
  const { task, sender, hogPriority, periodMs, jobs } = scene;
  const schedule = `--delay-us ${HEAD_START_US} --period-us ${periodMs * 1000} --count ${jobs}`;
  // The hog outlasts the last release by more than any limit, so its end saves no job.
  const seconds = (HEAD_START_US / 1000 + (jobs - 1) * periodMs + 2 * Limit.CardMs) / 1000;
  const [outcome] = await runTogether(guest, seconds, [
    `${task} --priority 60 ${schedule}`,
    ...(sender ? [`${sender} --priority 70 ${schedule}`] : []),
    `hog --nops --priority ${hogPriority}`,
  ]);
  return outcome;
}

export const inputLimitMs = ({ feed }: Rig): number =>
  feed === 'ebpf' ? Limit.InputMs : Limit.ResponseMs;

export const POLLER_JOBS = isMatrixChosen() ? 150 : 15;

export async function expectOnTime(
  rig: Rig,
  scene: UnderHog,
  limitMs = inputLimitMs(rig),
): Promise<void> {
  const mostJobs = Math.floor(UNTHROTTLED_MS / scene.periodMs) + 1;
  for (let left = scene.jobs; left > 0; left -= mostJobs) {
    if (left < scene.jobs) await rig.clock.timed(`nap ${Limit.ReleaseMs / 1000}`);
    const jobs = Math.min(left, mostJobs);
    const outcome = await runUnderHog(rig, { ...scene, jobs });
    expect(outcome.maxUs / 1000, JSON.stringify(outcome)).toBeLessThanOrEqual(limitMs);
    expect(outcome.finished).toBe(jobs);
  }
}

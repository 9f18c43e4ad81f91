/** The one check that every way of installing kprio must pass. */
import { expect } from 'vitest';
import type { FeedName } from '../../src/protocol/settings';
import { changedThreads, kernelThreads, pollUntil, startDaemon } from '../harness';
import type { Guest, Job } from '../harness';

const TASK_PRIORITY = 60;
/** 0.8 × 60, under `weighted`. */
export const WORKER_PRIORITY = 48;

/** A real-time task that keeps depending on a kworker. `load` is the workload program's path. */
export const startTerminalTask = (guest: Guest, load: string): Promise<Job> =>
  guest.spawn(`exec ${load} pty --priority ${TASK_PRIORITY} --period-us 40000 --seconds 900`);

/** Waits for a kernel thread at SCHED_FIFO, with any priority unless one is given. */
export async function waitForThreadAt(
  guest: Guest,
  name: RegExp,
  priority?: number,
): Promise<void> {
  const isThere = async () =>
    (await kernelThreads(guest)).some(
      (thread) =>
        name.test(thread.name) &&
        thread.policy === 'fifo' &&
        thread.priority === (priority ?? thread.priority),
    );
  await pollUntil(`${name} at FIFO ${priority}`, isThere, { intervalMs: 500 });
}

export interface Installation {
  /** The directories, colon-separated, in which `kprio` and its Node are found. */
  path: string;
  load: string;
  /** Default `auto`. */
  feed?: FeedName;
}

/** Runs the daemon, sees a boost, stops it in the middle, and returns the feed that it used. */
export async function boostAndRestore(guest: Guest, { path, load, feed }: Installation) {
  const before = await kernelThreads(guest);
  const prefix = `env PATH=${path}`;
  const daemon = await startDaemon(guest, { policy: 'weighted', feed, prefix });
  const task = await startTerminalTask(guest, load);
  try {
    await waitForThreadAt(guest, /^kworker/, WORKER_PRIORITY);
    const program = (await guest.run(`readlink /proc/${daemon.pid}/exe`)).trim();
    const log = await daemon.log();
    const ready = log.find(({ msg }) => msg === 'ready');
    expect(log.filter(({ problem }) => problem === 'node')).toEqual([]);
    expect((await daemon.stop()).code).toBe(0);
    expect(changedThreads(before, await kernelThreads(guest))).toEqual([]);
    return { feed: ready?.feed, program };
  } finally {
    await task.stop();
    await daemon.job.stop('SIGTERM');
  }
}

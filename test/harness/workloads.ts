/** Drives dist/kprio-load-ARCH, whose `--help` lists the modes. */
import type { Guest, Job } from './guest';
import type { KernelThread } from './threads';

/** In memory, because a page fault on a host file needs the very threads under test. */
export const LOAD = '/tmp/kprio-load';

/** Longer than any test, and still an end for a workload that a failed test leaves behind. */
const LIFETIME_SECONDS = 1800;

export async function installWorkloads(guest: Guest): Promise<void> {
  // A real-time run locks its libraries, which brings all their pages into the cache.
  const { arch } = guest.options.platform;
  await guest.run(`cp dist/kprio-load-${arch} ${LOAD}; ${LOAD} cyclic --priority 1 --count 1`);
}

export function parseJsonLines<T>(text: string): T[] {
  return text
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line) as T);
}

const untilReady = ({ pid, stdoutPath }: Job): string => `
  until [[ $(< ${stdoutPath}) == *'"event":"ready"'* ]]; do
    kill -0 ${pid} || exit
    nap 0.002
  done`;

/** Starts a workload such as `pty --priority 60`, and waits for the end of its set-up. */
export async function startLoad(guest: Guest, args: string): Promise<Job> {
  const job = await guest.spawn(`exec ${LOAD} ${args} --seconds ${LIFETIME_SECONDS}`);
  const { code } = await guest.exec(untilReady(job));
  if (code !== 0) throw new Error(`${args} did not start: ${(await job.wait()).stderr}`);
  return job;
}

export interface ParkedLoad extends Job {
  /** A script that starts the workload, and ends with its set-up. */
  start: string;
}

/** A workload that waits to be started from a script, so that a limit can count from there. */
export async function parkLoad(guest: Guest, args: string): Promise<ParkedLoad> {
  const job = await guest.spawn(`
    until [ -e /tmp/start-$BASHPID ]; do nap 0.01; done
    exec ${LOAD} ${args} --seconds ${LIFETIME_SECONDS}`);
  return { ...job, start: `: > /tmp/start-${job.pid}; ${untilReady(job)}` };
}

export interface Sighting extends KernelThread {
  /** `thread` is the first sight of it. */
  event: 'thread' | 'change';
  timeUs: number;
}

/**
 * Samples every kernel thread during `work`, and gives the changes that it saw. By default it runs
 * above any hog, which makes it a task that kprio helps too.
 */
export async function changesDuring(
  guest: Guest,
  work: () => Promise<unknown>,
  scheduling = '--priority 99',
): Promise<Sighting[]> {
  const watcher = await startLoad(guest, `watch ${scheduling} --period-us 10000`);
  await work().finally(() => watcher.stop('SIGTERM'));
  const sightings = parseJsonLines<Sighting>((await watcher.wait()).stdout);
  return sightings.filter(({ event }) => event === 'change');
}

/**
 * A test of order, not of time: does a task finish its jobs while a hog below it holds every CPU?
 * With throttling off, a kernel thread below the hog gets no time at all, so only a boost lets it.
 */
import type { Guest } from './guest';
import { LOAD, parseJsonLines } from './workloads';

export interface Race {
  /** A workload with `--priority` and `--count`. */
  task: string;
  hogPriority: number;
  /** A workload that runs beside the task, such as the sender of its packets. */
  companion?: string;
}

export interface RaceResult {
  winner: 'task' | 'hog';
  finished: number;
  /** The task's longest response. */
  maxUs: number;
}

interface Line extends Omit<RaceResult, 'winner'> {
  event: 'ready' | 'result';
  mode?: string;
}

/**
 * The hogs start a few jobs after the task, so that there is a first wake-up to learn from. They
 * are the task's children and die with it, which makes a race that the task wins a short one.
 */
export async function race(
  guest: Guest,
  { task, hogPriority, companion }: Race,
  hogSeconds: number,
): Promise<RaceResult> {
  const { cpus } = guest.options;
  const seconds = hogSeconds + 30;
  const output = await guest.run(`
    : > /tmp/race
    (
      exec >> /tmp/race 2>&1
      chrt -f -p ${hogPriority} $BASHPID
      after_task() { until [ -s /tmp/race ]; do sleep 0.01; done; }
      ${companion ? `(after_task; exec ${LOAD} ${companion} --seconds ${seconds} > /dev/null) &` : ''}
      for ((cpu = 0; cpu < ${cpus}; cpu++)); do (
        after_task; sleep 0.02; sleep 0.02; sleep 0.02
        exec ${LOAD} hog --priority ${hogPriority} --cpu $cpu --seconds ${hogSeconds}
      ) & done
      exec ${LOAD} ${task} --seconds ${seconds}
    ) || { cat /tmp/race; exit 1; }
    cat /tmp/race`);
  const lines = parseJsonLines<Line>(output);
  const end = lines.findIndex(({ event, mode }) => event === 'result' && mode !== 'hog');
  const before = lines.slice(0, end);
  if (before.filter(({ event }) => event === 'ready').length !== 1 + cpus) {
    throw new Error(`The task ended before the hogs began; give it more jobs:\n${output}`);
  }
  const { finished, maxUs } = lines[end];
  return { winner: before.some(({ mode }) => mode === 'hog') ? 'hog' : 'task', finished, maxUs };
}

/** Waits that no recent wake-up announces. The hog is already running when each one begins. */
import { BRIEF, hogAt, type Experiment } from './experiment';
import { responseExperiment, type Cast } from './response';

/** With these, every job of a run of the default length falls inside one of the hog's bursts. */
const IN_BURSTS = { priority: 60, delayUs: 20_000, periodUs: 210_000 };
const SECONDS = 1.4;

function firstWait(
  name: string,
  does: string,
  task: Partial<Cast['task']> & { mode: string },
  { hog = 30, seconds = SECONDS } = {},
): Experiment {
  const usesUart = task.mode === 'uart';
  return responseExperiment({
    name,
    workload: `${does}; hog ${hog}`,
    ...BRIEF,
    seconds,
    needs: usesUart ? ['uart'] : [],
    cast: (trial) => ({
      task: { ...IN_BURSTS, ...task, path: usesUart ? trial.options.uart : undefined },
      beside: hogAt(trial, hog),
    }),
  });
}

const inNewProcess = (name: string, does: string, mode: string, hog?: number): Experiment =>
  firstWait(name, `every 210 ms, a new process at 60 ${does}`, { mode, fresh: true }, { hog });

export const FIRST_WAIT_EXPERIMENTS: Experiment[] = [
  inNewProcess('first-uart', 'opens a UART and echoes a byte', 'uart'),
  inNewProcess('first-uart-55', 'opens a UART and echoes a byte', 'uart', 55),
  inNewProcess('first-timerfd', 'waits once on a timerfd', 'timerfd'),
  inNewProcess('first-posix', 'waits once for a POSIX timer', 'posix-timer'),
  inNewProcess('first-uring', 'waits once for an io_uring timeout', 'uring-timeout'),
  firstWait(
    'first-rare',
    '60 echoes a byte through a UART every 730 ms',
    { mode: 'uart', periodUs: 730_000 },
    { seconds: 3.5 },
  ),
  firstWait(
    'first-reopen',
    'every 210 ms, 60 opens a UART, echoes a byte and closes it',
    { mode: 'uart', reopen: true },
    { hog: 55 },
  ),
];

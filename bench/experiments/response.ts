/** The common kind of experiment: one periodic task's response time beside other loads. */
import type { Load, Report } from '../machine/workloads';
import type { Series } from '../result';
import type { Repeat } from '../statistics';
import { WITH_RTIRQ, type Experiment, type Trial } from './experiment';

const MEMORY_SAMPLES = 100;

export interface Cast {
  task: Load & { periodUs: number };
  beside: Load[];
  /** Samples dirty and free pages as well. */
  plotMemory?: boolean;
}

type Defaults = 'variants' | 'seconds' | 'repeats';
export type ResponseScenario = Omit<Experiment, 'run' | Defaults> &
  Partial<Pick<Experiment, Defaults>> & { cast(trial: Trial): Cast | Promise<Cast> };

export function toRepeat(
  { released, finished, missed, stalls, responsesUs }: Report,
  periodUs: number,
): Repeat {
  if (released === 0) throw new Error('no job was released; raise --seconds');
  return {
    figures: { released, finished, missed, stalls },
    responses: { periodUs, valuesUs: responsesUs },
  };
}

function memorySeries({ samples }: Report): Series {
  return {
    dirtyPercent: samples.map(({ timeMs, dirtyPercent }) => [timeMs, dirtyPercent]),
    freePages: samples.map(({ timeMs, freePages }) => [timeMs, freePages]),
  };
}

/** An idle guest follows the host's clock, and wakes late whenever the host is busy. */
function idleSpinner(beside: Load[]): Load {
  return { mode: 'hog', policy: 'idle', nops: beside.some(({ nops }) => nops) };
}

async function measure(
  trial: Trial,
  { task, beside, plotMemory }: Cast,
  skipsIdle = false,
): Promise<Repeat> {
  const [cpu] = trial.cpus;
  const loads = [{ ...task, samples: true }, ...beside].map((load): Load => ({ cpu, ...load }));
  if (trial.options.icount && !skipsIdle) loads.push(idleSpinner(beside));
  // Just below the task, so that it does not delay it and barely moves the mean of any R.
  const periodUs = Math.round((trial.seconds * 1e6) / MEMORY_SAMPLES);
  if (plotMemory) loads.push({ mode: 'memory', priority: 59, periodUs, cpu });
  const reports = await trial.workloads.runTogether(loads, trial.seconds);
  const series = plotMemory ? memorySeries(reports[reports.length - 1]) : {};
  return { ...toRepeat(reports[0], task.periodUs), series };
}

export function responseExperiment({ cast, ...scenario }: ResponseScenario): Experiment {
  return {
    variants: WITH_RTIRQ,
    seconds: 2,
    repeats: 3,
    ...scenario,
    run: async (trial) => measure(trial, await cast(trial), scenario.skipsIdle),
  };
}

/** The scenario, and as NAME-quiet its task alone on the stock kernel, for targets to refer to. */
export function withQuietTwin(scenario: ResponseScenario): Experiment[] {
  const quiet: ResponseScenario = {
    ...scenario,
    name: `${scenario.name}-quiet`,
    workload: `${scenario.name} without the hog`,
    variants: ['stock'],
    cast: async (trial) => ({ ...(await scenario.cast(trial)), beside: [] }),
  };
  return [scenario, quiet].map(responseExperiment);
}

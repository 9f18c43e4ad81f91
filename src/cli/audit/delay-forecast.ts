/** What kprio's default policy would do about a delay, by the rules in docs/architecture.md. */
import type { Culprit, Incident } from '../../protocol/incidents';
import type { Forecast, Payer } from './audit-terms';

const CEILING = 99;

export interface SeenTask extends Payer {
  /** Where it may run. Null if it was gone before that could be read. */
  cpus: number[] | null;
  /** When it was first and last seen, by the wall clock. Infinity for one that is still there. */
  fromMs: number;
  toMs: number;
}

export const isStarvation = ({ cause, holder }: Incident): boolean =>
  cause === 'starved-thread' || (cause === 'lock' && holder?.state === 'starved-thread');

/** What kept the needed kernel thread from its CPU. */
export const hogOf = ({ cause, culprit, holder }: Incident): Culprit | null =>
  cause === 'lock' ? (holder?.behind ?? null) : culprit;

export function forecastOf(incident: Incident): Forecast {
  const { task, cause, holder } = incident;
  if (cause === 'unknown') return 'unknown';
  if (!isStarvation(incident) || holder?.inheritsPriority === false) return 'stays';
  const hog = hogOf(incident);
  if (!hog) return 'unknown';
  // Only for a spinner does a thread go above the task that needs it.
  const highest = Math.min(CEILING, task.priority + Number(hog.tid === task.tid));
  return hog.priority < highest ? 'removed' : 'stays';
}

/** For a delay that kprio would remove: the hog, and the task's contemporaries from the hog's priority up to its own. */
export function payersOf(incident: Incident, seen: SeenTask[]): Payer[] {
  const hog = hogOf(incident);
  if (!hog) return [];
  const cpu = incident.thread?.cpu ?? incident.cpu;
  const own = seen.find(({ tid }) => tid === incident.task.tid);
  const life = [Date.parse(incident.time), ...(own ? [own.fromMs, own.toMs] : [])];
  const between = seen
    .filter(({ fromMs, toMs }) => fromMs <= Math.max(...life) && toMs >= Math.min(...life))
    .filter(({ priority }) => priority >= hog.priority && priority < incident.task.priority)
    .filter(({ tid, cpus }) => tid !== hog.tid && (cpus?.includes(cpu) ?? true))
    .sort((a, b) => b.priority - a.priority);
  return [hog, ...between].map(({ tid, name, priority }) => ({ tid, name, priority }));
}

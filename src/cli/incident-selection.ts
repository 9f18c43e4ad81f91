/** Asks for the daemon's record of delays, and picks from it. */
import type { IncidentsReply } from '../protocol/control';
import {
  type Incident,
  type IncidentRecord,
  type Kept,
  type Tally,
  tallyKeyOf,
} from '../protocol/incidents';
import { UserError } from '../user-error';
import type { ask as askDaemon } from './client';

/** In ms since the epoch. Both ends are inside. */
export interface Period {
  since?: number;
  until?: number;
}

/** Delays that are summed up, such as those of one task. */
export interface Delays {
  count: number;
  lastTime: string;
  worst: Incident;
}

/** Null from a daemon that is older than the recorder. */
export async function askIncidents(ask: typeof askDaemon): Promise<IncidentsReply | null> {
  try {
    return await ask({ query: 'incidents' });
  } catch (error) {
    if (error instanceof UserError && error.message.startsWith('unknown request')) return null;
    throw error;
  }
}

export function select(
  { thresholdUs, incidents, tallies }: IncidentRecord,
  isChosen: (incident: Incident) => boolean,
): IncidentRecord {
  return {
    thresholdUs,
    incidents: incidents.filter(isChosen),
    tallies: tallies.filter(({ worst }) => isChosen(worst)),
  };
}

export interface Selection extends IncidentRecord {
  /** `dropped` of a tally's incidents are only counted, so their times are not known. */
  tallies: (Tally & { dropped: number })[];
}

/** A tally stays if any of its incidents is in the period, or may be. */
export function within(
  { thresholdUs, incidents: all, tallies }: IncidentRecord,
  { since = -Infinity, until = Infinity }: Period,
): Selection {
  const incidents = all.filter(
    ({ time }) => Date.parse(time) >= since && Date.parse(time) <= until,
  );
  const [kept, listed] = [all, incidents].map((list) => list.map(tallyKeyOf));
  return {
    thresholdUs,
    incidents,
    tallies: tallies.flatMap((tally) => {
      const kind = tallyKeyOf(tally.worst);
      const dropped = Math.max(0, tally.count - kept.filter((other) => other === kind).length);
      const mayBeInside = dropped > 0 && Date.parse(tally.lastTime) >= since;
      return mayBeInside || listed.includes(kind) ? { ...tally, dropped } : [];
    }),
  };
}

/** A full record can lose a tally and keep incidents of it, which then count for themselves. */
export function talliesOf({ incidents, tallies }: Kept): Delays[] {
  const counted = new Set(tallies.map(({ worst }) => tallyKeyOf(worst)));
  const loose = incidents.filter((incident) => !counted.has(tallyKeyOf(incident)));
  return merge(
    [...tallies, ...loose.map((worst) => ({ count: 1, lastTime: worst.time, worst }))],
    tallyKeyOf,
  );
}

export const delaysByTask = (record: Kept): Delays[] =>
  merge(talliesOf(record), ({ task }) => `${task.tid} ${task.name}`);

/** The worst first. */
function merge(parts: Delays[], keyOf: (incident: Incident) => string): Delays[] {
  const merged = new Map<string, Delays>();
  for (const { count, lastTime, worst } of parts.toSorted(
    (a, b) => b.worst.delayUs - a.worst.delayUs,
  )) {
    const sum = merged.get(keyOf(worst)) ?? { count: 0, lastTime, worst };
    sum.count += count;
    if (Date.parse(lastTime) > Date.parse(sum.lastTime)) sum.lastTime = lastTime;
    merged.set(keyOf(worst), sum);
  }
  return [...merged.values()];
}

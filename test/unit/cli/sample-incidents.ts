/** What the daemon's recorder might hold. */
import type { IncidentsReply } from '../../../src/protocol/control';
import {
  type Culprit,
  type Incident,
  type StarvedThread,
  tallyKeyOf,
} from '../../../src/protocol/incidents';
import { INFO } from '../service/samples';

export const LOOP = { tid: 100, pid: 100, name: 'loop', priority: 60 };
export const HOG: Culprit = {
  tid: 300,
  name: 'hog',
  kind: 'task',
  priority: 80,
  ran: { fromUs: 0, toUs: 40_000, totalUs: 39_000 },
};
export const WORKER: StarvedThread = {
  tid: 11,
  name: 'kworker/u2:0',
  cpu: 0,
  priority: 0,
  device: null,
  work: 'flush_to_ldisc',
  fromUs: 500,
  toUs: 40_500,
};

/** `clock` is local time on New Year's Day of 2027. */
export const at = (clock: string): string => new Date(`2027-01-01T${clock}`).toISOString();

export function incident(clock: string, changes: Partial<Incident> = {}): Incident {
  const plain = { raisedFor: null, thread: null, holder: null };
  return {
    time: at(clock),
    task: LOOP,
    cpu: 1,
    delayUs: 41_000,
    cause: 'preempted',
    culprit: HOG,
    ...plain,
    ...changes,
  };
}

/** A record that has kept all of these. They come in the order of their times. */
export function recordOf(...incidents: Incident[]): IncidentsReply {
  const tallies = [...new Set(incidents.map(tallyKeyOf))].map((kind) => {
    const all = incidents.filter((one) => tallyKeyOf(one) === kind);
    const [worst] = all.toSorted((a, b) => b.delayUs - a.delayUs);
    return { count: all.length, totalUs: 0, buckets: [], lastTime: all.at(-1)!.time, worst };
  });
  const daemon = { ...INFO, version: '1', uptimeSeconds: 9 };
  return { daemon, thresholdUs: 1000, incidents, tallies };
}

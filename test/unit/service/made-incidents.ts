import {
  BUCKET_BOUNDS_US,
  type CauseName,
  type Incident,
  type Recorded,
} from '../../../src/protocol/incidents';

interface Facts {
  atMs: number;
  delayUs: number;
  tid?: number;
  name?: string;
  cause?: CauseName;
  culpritTid?: number;
}

export function incidentOf({
  atMs,
  delayUs,
  tid = 100,
  name = 'loop',
  cause = 'preempted',
  culpritTid = 200,
}: Facts): Incident {
  return {
    time: new Date(Date.UTC(2026, 0, 1) + atMs).toISOString(),
    task: { tid, pid: tid, name, priority: 50 },
    cpu: 1,
    delayUs,
    cause,
    culprit: { tid: culpritTid, name: 'hog', kind: 'task', priority: 60, ran: null },
    raisedFor: null,
    thread: null,
    holder: null,
  };
}

/** As the feed would give them, with a tally for each. */
export function readingOf(...incidents: Incident[]): Recorded {
  const tallies = incidents.map((worst) => {
    const bucket = BUCKET_BOUNDS_US.filter((bound) => worst.delayUs > bound).length;
    const buckets = [0, ...BUCKET_BOUNDS_US].map((_, index) => Number(index === bucket));
    return { count: 1, totalUs: worst.delayUs, buckets, lastTime: worst.time, worst };
  });
  return { incidents, tallies, boostCostUs: 0 };
}

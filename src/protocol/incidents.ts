/** What the recorder says of the delays of real-time tasks. `kprio incidents --json` prints these as they are. */

/** In the order of `Cause` in core/tables/incident-terms.ts. */
export const CAUSES = [
  'unknown',
  'starved-thread',
  'preempted',
  'throttled',
  'page-fault',
  'io',
  'lock',
] as const;
export type CauseName = (typeof CAUSES)[number];

/** In the order of `Doing`. `runnable` is without a CPU, and `starved-thread` is asleep until one ran. */
export const HOLDER_STATES = ['running', 'runnable', 'asleep', 'io', 'starved-thread'] as const;
export type HolderState = (typeof HOLDER_STATES)[number];

/** The upper bounds of a tally's buckets. One more bucket takes the rest. */
export const BUCKET_BOUNDS_US = Array.from({ length: 15 }, (_, index) => 125 << index);

export interface Named {
  /** 0 in an incident from an earlier boot. */
  tid: number;
  name: string;
}

export interface DelayedTask extends Named {
  pid: number;
  /** 100 for SCHED_DEADLINE. */
  priority: number;
}

/** In microseconds from the incident's `time`. */
export interface Span {
  fromUs: number;
  toUs: number;
}

export interface Culprit extends Named {
  /** A `task` is real-time and a `process` is not. A disk's `tid` is 0. */
  kind: 'task' | 'process' | 'kernel-thread' | 'kprio' | 'disk';
  /** Its real-time priority at the time, or 0. */
  priority: number;
  /** Only a kernel thread that kprio had raised has this: the priority that it has without kprio. */
  defaultPriority?: number;
  /** For what ran instead: when it first and last had the CPU during the wait, and for how long in all. */
  ran: (Span & { totalUs: number }) | null;
}

/** A kernel thread that was needed, and its longest wait for a CPU. */
export interface StarvedThread extends Named, Span {
  cpu: number;
  /** Its real-time priority at the time, or 0. */
  priority: number;
  device: string | null;
  /** The function of its work item. */
  work: string | null;
}

/** Incidents with the same key are repeats, and share a tally. */
export const tallyKeyOf = ({ task, cause, culprit, raisedFor }: Incident): string =>
  JSON.stringify([task.tid, task.name, cause, culprit?.tid, culprit?.name, raisedFor !== null]);

/** One delay of one real-time task. */
export interface Incident {
  /** When the delay began, in ISO 8601. */
  time: string;
  task: DelayedTask;
  /** Where the task, or the kernel thread that it needed, waited. */
  cpu: number;
  delayUs: number;
  cause: CauseName;
  /** What ran instead, the disk, or the lock's holder. */
  culprit: Culprit | null;
  /** The task for which kprio had raised what ran instead. */
  raisedFor: Named | null;
  /** For `starved-thread`, and for a lock whose holder waited for one. */
  thread: StarvedThread | null;
  /** For `lock`: what the holder did for most of the wait, and what kept it or `thread` from a CPU. */
  holder: { state: HolderState; inheritsPriority: boolean; behind: Culprit | null } | null;
}

/** The incidents of one task with one cause and one culprit. */
export interface Tally {
  count: number;
  totalUs: number;
  /** How many fell into each of BUCKET_BOUNDS_US, and beyond. Not cumulative. */
  buckets: number[];
  /** When the last of them began. */
  lastTime: string;
  worst: Incident;
}

/** What the feed has recorded since it was last read. */
export interface Recorded {
  /** The oldest first. A flood loses some of these, but none of the counts and no worst. */
  incidents: Incident[];
  /** Only what is new is counted here, but `worst` can be one that an earlier reading had. */
  tallies: Tally[];
  /** How long real-time tasks have waited for threads that kprio had raised for others. */
  boostCostUs: number;
}

/** The reply to the query `incidents`. */
export interface IncidentRecord {
  /** The threshold of a task that no pattern matches. */
  thresholdUs: number;
  /** The latest, and every tally's worst, each once. The oldest first. */
  incidents: Incident[];
  tallies: Tally[];
}

export type Kept = Pick<IncidentRecord, 'incidents' | 'tallies'>;

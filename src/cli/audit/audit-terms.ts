/** The audit's report. `kprio audit --json` prints it as it is. */
import type { DelayedTask, Incident, Named } from '../../protocol/incidents';
import type { FeedName } from '../../protocol/settings';

export type Forecast = 'removed' | 'stays' | 'unknown';

export interface Counts {
  count: number;
  totalUs: number;
  /** As a tally's. */
  buckets: number[];
}

export type Payer = Named & { priority: number };

/** The delays of one task that have one cause, one culprit and one forecast. */
export interface DelayGroup extends Counts {
  worstUs: number;
  /** False if a daemon has kept only the count of the longest, so that `worstUs` is a lower bound. */
  isWorstExact: boolean;
  /** The longest that is known in full. */
  example: Incident;
  /** The example dates from before the audit, which has counted only its repeats. */
  isExampleOlder: boolean;
}

export interface AuditFinding extends DelayGroup {
  forecast: Forecast;
  payers: Payer[];
  /** What kprio would do, or else what the user can. */
  advice: string;
}

export interface AuditedTask extends DelayedTask, Counts {
  worstUs: number;
  /** The worst first. */
  findings: AuditFinding[];
}

export type AuditVerdict =
  'no-tasks' | 'no-delays' | 'removes-all' | 'removes-some' | 'removes-none' | 'already-running';

export interface CommandEnd {
  argv: string[];
  exitCode: number | null;
  signal: string | null;
}

/** What is known of an audit besides its delays. */
export interface Circumstances {
  startedAt: string;
  durationUs: number;
  endedBy: 'duration' | 'command' | 'signal' | 'error';
  machine: { hostname: string; kernel: string; preemptRt: boolean };
  recorder: {
    source: 'own' | 'dry-run-daemon' | 'live-daemon';
    version: string;
    feed: FeedName;
    feedGaps: string[];
  };
  /** The recorder's. */
  thresholdUs: number;
  failAboveUs: number | null;
  command: CommandEnd | null;
  /** The real-time tasks that were seen, delayed or not. */
  taskCount: number;
  /** The names of those that spin on their input, whose waits the recorder can miss. */
  spinners: string[];
  /** What qualifies this audit's figures, one sentence or two each. */
  notes: string[];
}

export interface AuditReport extends Circumstances {
  verdict: AuditVerdict;
  /** The verdict in words. The first sentence is the headline. */
  summary: string[];
  /** A delay was longer than `failAboveUs`. */
  isAboveLimit: boolean;
  bucketBoundsUs: number[];
  /** Those that were delayed, the worst first. */
  tasks: AuditedTask[];
}

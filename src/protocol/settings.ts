import type { PolicyName, ThreadClass } from './names';

export const FEED_CHOICES = ['auto', 'ebpf', 'tracefs'] as const;
export type FeedChoice = (typeof FEED_CHOICES)[number];
export type FeedName = Exclude<FeedChoice, 'auto'>;

export interface TaskFilter {
  /** Real user ids. The other lists hold glob patterns. */
  users: number[];
  names: string[];
  cgroups: string[];
  units: string[];
}

/** Applies to the kernel threads whose full name matches the glob. Later rules win, key by key. */
export interface ThreadRule {
  name: string;
  neverTouch?: boolean;
  /** The least priority while R is not empty. */
  floor?: number;
  /** The most that R can give. */
  cap?: number;
  /** The SCHED_FIFO priority while R is empty. It stands in for the default until kprio stops. */
  idle?: number;
}

/** For a thread that starves while a task, of any priority, waits for it. */
export interface ReliefSettings {
  enabled: boolean;
  /** How long the thread has starved, and the task has waited, before the first slice. */
  delayMs: number;
  sliceUs: number;
  /** Of each CPU, for all the threads there together. */
  sharePercent: number;
  /** Empty: every CPU. */
  cpus: number[];
}

export interface IncidentSettings {
  /** The shortest delay that is an incident. */
  thresholdUs: number;
  keepAcrossReboots: boolean;
}

/** Applies to the tasks that any of its lists matches. Later rules win. */
export interface ThresholdRule extends TaskFilter {
  thresholdUs: number;
}

/** The effective configuration: defaults, then files, then flags. */
export interface Settings {
  policy: PolicyName;
  feed: FeedChoice;
  dryRun: boolean;
  weights: Record<ThreadClass, number>;
  classes: Record<ThreadClass, boolean>;
  /** The highest priority that inheritance gives. Below `daemonPriority`, unless both are 99. */
  ceiling: number;
  daemonPriority: number;
  /** Empty: every CPU that is not isolated. */
  daemonCpus: number[];
  /** Kernel threads bound to these CPUs alone are never changed. */
  leaveAloneCpus: number[];
  /** A task must have one of its users, if it lists any, and likewise match one of its patterns. */
  includeTasks: TaskFilter;
  ignoreTasks: TaskFilter;
  threadRules: ThreadRule[];
  /** `adaptive`: the share of each period that one thread may run while boosted. 100 is no limit. */
  budgetPercent: number;
  budgetPeriodMs: number;
  relief: ReliefSettings;
  incidents: IncidentSettings;
  thresholdRules: ThresholdRule[];
  /** `HOST:PORT` or `off`. */
  metrics: string;
  logLevel: 'debug' | 'info' | 'warn' | 'error';
}

/** Each set of lists for tasks, after the name that messages give it. */
export const taskFiltersOf = (settings: Settings): [string, TaskFilter][] => [
  ['tasks.include.', settings.includeTasks],
  ['tasks.ignore.', settings.ignoreTasks],
  ...settings.thresholdRules.map((rule): [string, TaskFilter] => ['[[thresholds]] ', rule]),
];

export function defaultSettings(): Settings {
  return {
    policy: 'adaptive',
    feed: 'auto',
    dryRun: false,
    weights: { irq: 1.2, softirq: 1.2, flush: 0.8, kswapd: 0.8, worker: 0.8, kthread: 0.8 },
    classes: { irq: true, softirq: true, flush: true, kswapd: true, worker: true, kthread: true },
    ceiling: 99,
    daemonPriority: 99,
    daemonCpus: [],
    leaveAloneCpus: [],
    includeTasks: { users: [], names: [], cgroups: [], units: [] },
    ignoreTasks: { users: [], names: [], cgroups: [], units: [] },
    threadRules: [],
    budgetPercent: 70,
    budgetPeriodMs: 200,
    relief: { enabled: false, delayMs: 25, sliceUs: 250, sharePercent: 1, cpus: [] },
    incidents: { thresholdUs: 1000, keepAcrossReboots: false },
    thresholdRules: [],
    metrics: '127.0.0.1:11947',
    logLevel: 'info',
  };
}

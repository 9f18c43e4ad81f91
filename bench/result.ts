/** The result file. docs/benchmark.md describes it; a change in meaning needs a new version. */
import { POLICIES } from '../src/protocol/names';

export const RESULT_FORMAT = 'kprio-bench';
export const RESULT_VERSION = 1;

export const VARIANTS = ['stock', 'static', 'rtirq', 'c-reactor', ...POLICIES, 'relief'] as const;
export type Variant = (typeof VARIANTS)[number];

/** Each name ends in its unit, unless it is a count. */
export type Figures = Record<string, number>;
export type Point = [x: number, y: number];

export interface Series {
  /** The first repeat's response times: [release in ms, response in µs]. */
  responses?: Point[];
  /** All repeats: [response in µs, percent of the releases at or below it]. */
  distribution?: Point[];
  /** The first repeat: [ms, value]. */
  dirtyPercent?: Point[];
  freePages?: Point[];
}

export interface Row {
  scenario: string;
  variant: Variant;
  /** Over all repeats together. */
  figures: Figures;
  repeats: Figures[];
  series: Series;
}

export interface ScenarioInfo {
  name: string;
  workload: string;
  /** Places it in the period sweep of one of the paper's experiments. */
  sweep?: { experiment: string; periodUs: number };
}

export interface Verdict {
  scenario: string;
  variant: Variant;
  target: string;
  figure: string;
  measured: number;
  limit: number;
  met: boolean;
}

export interface Omission {
  scenario: string;
  variant: Variant | 'all';
  /** False when the machine lacks something that the scenario needs. */
  failed: boolean;
  reason: string;
}

export interface Result {
  format: typeof RESULT_FORMAT;
  version: typeof RESULT_VERSION;
  startedAt: string;
  /** Of the kprio that ran, or several with commas after a merge. Older results have none. */
  commit?: string;
  /** False while the run goes on, and after an interruption. */
  complete: boolean;
  machine: {
    kernel: string;
    arch: string;
    cpus: number;
    memoryMb: number;
    preemptRt: boolean;
    node: string;
    emulated: boolean;
    note: string;
  };
  /** The feed that the daemon used; null if no daemon ran. */
  feed: string | null;
  scenarios: ScenarioInfo[];
  rows: Row[];
  omissions: Omission[];
  verdicts: Verdict[];
}

export function findRow(rows: Row[], scenario: string, variant: Variant): Row | undefined {
  return rows.find((row) => row.scenario === scenario && row.variant === variant);
}

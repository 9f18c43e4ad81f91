export const PROBLEM_KINDS = [
  'metrics',
  'log',
  'files',
  'control',
  'capabilities',
  'node',
  'feed',
  'run_dir',
  'config',
  'table',
  'scheduler',
  'incidents',
] as const;
export type ProblemKind = (typeof PROBLEM_KINDS)[number];

/** Something that is wrong now, and does not stop the daemon. `summary` completes "The daemon ...". */
export interface Problem {
  kind: ProblemKind;
  summary: string;
  fix: string;
}

/** `fault` starts with the version of Node. */
export const nodeProblem = (fault: string): Problem => ({
  kind: 'node',
  summary: `cannot bound its delay to real-time tasks: ${fault}`,
  fix: 'Run kprio with Node 20, 22, 24 or 26, and without KPRIO_NODE_OPTIONS.',
});

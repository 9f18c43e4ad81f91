/** What a daemon has seen since its start, from which `kprio export` makes a fixed tuning. */

/** By the bits of `Passing`. */
export const PASSING_BOOSTS = ['bulk', 'relief', 'new-worker'] as const;
export type PassingBoost = (typeof PASSING_BOOSTS)[number];

/** The kernel threads that have one lasting name. */
export interface NeededThread {
  name: string;
  /** The lowest real-time priority that one of them has without kprio, or 0. */
  defaultPriority: number;
  /** The highest that one of them was given, `passing` boosts aside. 0 if there were no others. */
  priority: number;
  /** The highest task that needed one of them, within the cap and the ceiling, or 0. */
  neededBy: number;
  passing: PassingBoost[];
}

/** The real-time tasks that have one name and priority. */
export interface KnownTask {
  name: string;
  priority: number;
  /** Where they may run. Null for anywhere, or if that is not known. */
  cpus: number[] | null;
  /** An incident shows that one of them starved a kernel thread. */
  isHog: boolean;
}

export interface Needs {
  kernel: string;
  dryRun: boolean;
  seconds: number;
  /** False if there was no room for some thread or task. */
  isComplete: boolean;
  threads: NeededThread[];
  tasks: KnownTask[];
}

const HIGH_PRIORITY_NICE = -20;

/**
 * A thread's name with a star for each number that can differ at the next boot. The exported script
 * has to give the same: see cli/export/tuning-script.ts.
 */
export function lastingName(name: string, nice: number): string {
  const [worker, cpu, mark] = /^kworker\/(?:u\d+|(\d+)):\d+(H?)/.exec(name) ?? [];
  // An unbound pool's number depends on the order of creation, and only nice tells the two kinds apart.
  if (worker) return `kworker/${cpu ? `${cpu}:` : 'u'}*${nice === HIGH_PRIORITY_NICE ? 'H' : mark}`;
  return name
    .replace(/^irq\/\d+-/, 'irq/*-')
    .replace(/^(napi\/.*-|vhost-|kvm-pit\/)\d[^-]*$/s, '$1*');
}

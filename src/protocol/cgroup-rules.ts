/** The `[tasks]` patterns that need a task's cgroup. Only the service reads that, so these may allocate. */
import { globMatches, Match } from './rules';
import type { Settings, TaskFilter } from './settings';

export function matchesGlob(glob: string, text: string): boolean {
  const pattern = Buffer.from(glob);
  return globMatches(pattern, 0, pattern.length, Buffer.from(`${text}\0`), 0);
}

export const hasCgroupPatterns = (filter: TaskFilter): boolean =>
  filter.cgroups.length + filter.units.length > 0;

export const needsCgroups = (settings: Settings): boolean =>
  hasCgroupPatterns(settings.includeTasks) || hasCgroupPatterns(settings.ignoreTasks);

const covers = ({ cgroups, units }: TaskFilter, cgroup: string): boolean =>
  cgroups.some((glob) => matchesGlob(glob, cgroup) || matchesGlob(`${glob}/*`, cgroup)) ||
  units.some((glob) => cgroup.split('/').some((part) => matchesGlob(glob, part)));

/** The `Match` bits for a task in this cgroup. */
export const matchCgroup = (settings: Settings, cgroup: string): number =>
  (covers(settings.includeTasks, cgroup) ? Match.IncludedCgroup : 0) |
  (covers(settings.ignoreTasks, cgroup) ? Match.IgnoredCgroup : 0);

/** The patterns that need a task's cgroup. Only the service reads that. */
import { globMatches, Match } from '../core/policy/rules';
import { bytesOfText } from '../rows/bytes';
import { type Settings, type TaskFilter, taskFiltersOf } from './settings';

export const matchesGlob = (glob: string, text: string): boolean =>
  globMatches(bytesOfText(glob), bytesOfText(text));

export const hasCgroupPatterns = (filter: TaskFilter): boolean =>
  filter.cgroups.length + filter.units.length > 0;

export const needsCgroups = (settings: Settings): boolean =>
  taskFiltersOf(settings).some(([, filter]) => hasCgroupPatterns(filter));

const covers = ({ cgroups, units }: TaskFilter, cgroup: string): boolean =>
  cgroups.some((glob) => matchesGlob(glob, cgroup) || matchesGlob(`${glob}/*`, cgroup)) ||
  units.some((glob) => cgroup.split('/').some((part) => matchesGlob(glob, part)));

/** The `Match` bits for a task in this cgroup. */
export const matchCgroup = (settings: Settings, cgroup: string): number =>
  (covers(settings.includeTasks, cgroup) ? Match.IncludedCgroup : 0) |
  (covers(settings.ignoreTasks, cgroup) ? Match.IgnoredCgroup : 0) |
  ((settings.thresholdRules.findLastIndex((rule) => covers(rule, cgroup)) + 1) << Match.RuleShift);

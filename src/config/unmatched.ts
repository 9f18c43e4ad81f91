/** Which patterns of the configuration match nothing on this machine now? */
import { readCgroups } from '../kernel/cgroups';
import { listNumbered } from '../kernel/files';
import { seesKernelThreads } from '../kernel/host';
import { isKernelThread, peekProcStat } from '../kernel/proc-stat';
import { describeThread } from '../kernel/thread-scan';
import { matchCgroup, needsCgroups } from '../protocol/cgroup-rules';
import { globMatches } from '../core/policy/rules';
import { defaultSettings, type Settings, taskFiltersOf } from '../protocol/settings';
import { bytesOfText } from '../rows/bytes';
import { printable } from '../text/printable';
import { nearest } from './suggest';

/** Pairs of characters that the search for nearest names compares, while the service answers nobody. */
const MOST_COMPARISONS = 1_000_000;
const REGEX_SYNTAX = /\.[*+]|^\^|\$$|[[|{]/;

/** What runs now, under the names that the daemon matches. Sorted, and without repeats. */
interface Running {
  kernelThreads: string[];
  tasks: string[];
  cgroups: string[];
}

interface Miss {
  key: string;
  glob: string;
  noun: string;
  candidates: string[];
}

/**
 * One sentence for each, with no full stop, and safe to print. A task of any policy counts as a
 * match, since it may become real-time later.
 */
export function unmatchedPatterns(settings: Settings, root = ''): string[] {
  const wantsCgroups = needsCgroups(settings);
  const wantsTasks =
    wantsCgroups || taskFiltersOf(settings).some(([, { names }]) => names.length > 0);
  if (settings.threadRules.length === 0 && !wantsTasks) return [];
  if (!seesKernelThreads(root)) {
    return ['patterns are not checked, since /proc hides threads here; run as root on the host'];
  }
  const running = readRunning(wantsTasks, wantsCgroups, root);
  let comparisons = 0;
  return findMisses(settings, running).map(({ key, glob, noun, candidates }) => {
    const likely = comparisons < MOST_COMPARISONS && nearest(glob, candidates);
    if (likely) comparisons += glob.length * candidates.join('').length;
    const hint = REGEX_SYNTAX.test(glob) ? ' (only * and ? are special in a pattern)' : '';
    const suggestion = likely ? `; the nearest is "${likely}"` : '';
    return printable(`${key} "${glob}" matches no ${noun} now${hint}${suggestion}`);
  });
}

function findMisses(settings: Settings, { kernelThreads, tasks, cgroups }: Running): Miss[] {
  const misses: Miss[] = [];
  const byName = (key: string, globs: string[], noun: string, candidates: string[]): void => {
    const names = candidates.map(bytesOfText);
    for (const glob of new Set(globs)) {
      const bytes = bytesOfText(glob);
      if (!names.some((name) => globMatches(bytes, name)))
        misses.push({ key, glob, noun, candidates });
    }
  };
  const rules = settings.threadRules.map(({ name }) => name);
  byName('[[threads]] name', rules, 'kernel thread', kernelThreads);
  const paths = distinct(cgroups.flatMap(withAncestors));
  const units = distinct(cgroups.flatMap((path) => path.split('/').filter(Boolean)));
  for (const [table, filter] of taskFiltersOf(settings)) {
    byName(`${table}names`, filter.names, 'task', tasks);
    byName(`${table}units`, filter.units, 'running unit', units);
    for (const glob of filter.cgroups) {
      const alone = defaultSettings();
      alone.includeTasks.cgroups = [glob];
      if (cgroups.some((path) => matchCgroup(alone, path) !== 0)) continue;
      misses.push({ key: `${table}cgroups`, glob, noun: 'cgroup', candidates: paths });
    }
  }
  return misses;
}

function readRunning(wantsTasks: boolean, wantsCgroups: boolean, root: string): Running {
  const [kernelThreads, tasks, cgroups]: (string | undefined)[][] = [[], [], []];
  for (const pid of listNumbered(`${root}/proc`)) {
    const leader = peekProcStat(pid, root);
    if (leader && isKernelThread(leader)) {
      kernelThreads.push(describeThread(pid, leader, root)?.name);
    } else if (leader && wantsTasks) {
      for (const tid of listNumbered(`${root}/proc/${pid}/task`)) {
        tasks.push((tid === pid ? leader : peekProcStat(tid, root, pid))?.name);
        if (!wantsCgroups) continue;
        const paths = readCgroups(`${root}/proc/${pid}/task/${tid}`);
        cgroups.push(paths.get('name=systemd') ?? paths.get(''));
      }
    }
  }
  return {
    kernelThreads: distinct(kernelThreads),
    tasks: distinct(tasks),
    cgroups: distinct(cgroups),
  };
}

const distinct = (names: (string | undefined)[]): string[] =>
  [...new Set(names)].filter((name) => name !== undefined).sort();

const withAncestors = (path: string): string[] =>
  path.split('/').flatMap((_, depth, parts) => parts.slice(0, depth + 1).join('/') || []);

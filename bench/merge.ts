/** Makes one result of several runs on the same machine. */
import { findRow, type Omission, type Result } from './result';
import { judge } from './targets';

/** Each of `later` takes the place of the earlier one with its key, or else goes last. */
function override<T>(earlier: T[], later: T[], key: (item: T) => string): T[] {
  return [...new Map([...earlier, ...later].map((item) => [key(item), item])).values()];
}

const rowKey = ({ scenario, variant }: Pick<Omission, 'scenario' | 'variant'>): string =>
  `${scenario} ${variant}`;

function commitsOf(...results: Result[]): string | undefined {
  if (results.every(({ commit }) => commit === undefined)) return undefined;
  return [...new Set(results.flatMap(({ commit = 'unknown' }) => commit.split(', ')))].join(', ');
}

/** The later run's rows replace the earlier one's, and the targets are judged anew. */
export function mergeResults(earlier: Result, later: Result): Result {
  const feed = earlier.feed ?? later.feed;
  const failed = later.omissions.filter(({ failed }) => failed).map(rowKey);
  // An old figure must not stand in for a scenario that now fails.
  const kept = earlier.rows.filter((row) => !failed.includes(rowKey(row)));
  const rows = override(kept, later.rows, rowKey);
  const isMadeUp = ({ scenario, variant }: Omission): boolean =>
    variant === 'all'
      ? later.rows.some((row) => row.scenario === scenario)
      : findRow(later.rows, scenario, variant) !== undefined;
  return {
    ...earlier,
    commit: commitsOf(earlier, later),
    complete: earlier.complete && later.complete,
    feed,
    scenarios: override(earlier.scenarios, later.scenarios, ({ name }) => name),
    rows,
    omissions: override(
      earlier.omissions.filter((each) => !isMadeUp(each)),
      later.omissions,
      rowKey,
    ),
    verdicts: judge(rows, feed),
  };
}

/** A run in which no daemon ran has no feed, and goes with any. */
function isSameSetUp(a: Result, b: Result): boolean {
  const fields = ['kernel', 'arch', 'cpus', 'emulated'] as const;
  const isSameFeed = a.feed === b.feed || a.feed === null || b.feed === null;
  return isSameFeed && fields.every((field) => a.machine[field] === b.machine[field]);
}

/** One result for each kernel, feed and number of CPUs, in the order of their first runs. */
export function mergeBySetUp(results: Result[]): Result[] {
  const merged: Result[] = [];
  for (const result of results) {
    const index = merged.findIndex((earlier) => isSameSetUp(earlier, result));
    if (index < 0) merged.push(result);
    else merged[index] = mergeResults(merged[index], result);
  }
  return merged;
}

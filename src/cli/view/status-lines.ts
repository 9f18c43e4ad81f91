import {
  type Dependent,
  isActive,
  isIdleReclaim,
  isMoved,
  type StatusReport,
  type ThreadReport,
  wakesDaemon,
} from '../status-report';
import { caveats } from './caveats';
import { lateTaskLines } from './delay-table';
import { fittedStallLines } from './stall-lines';
import {
  type Column,
  columnOf,
  paragraph,
  type Row,
  type Screen,
  table,
  wrap,
} from './terminal-text';
import {
  count,
  describeDuration,
  describeRoute,
  describeSetting,
  describeTaskPriority,
  GUARD_MEANINGS,
  RELATION_MEANINGS,
} from './words';

const TASKS_SHOWN = 5;
/** How much of a live screen the head may take while there are stalls or delays. */
const HEAD_SHARE = 0.75;

const columnsFor = (dryRun: boolean): Column[] => [
  { title: 'PID', right: true },
  { title: 'THREAD', maxWidth: 26 },
  { title: 'CLASS' },
  { title: 'DEFAULT' },
  { title: dryRun ? 'WOULD BE' : 'NOW' },
];

function statusHeading(screen: Screen, report: StatusReport): string[] {
  const { daemon, threads } = report;
  const uptime = describeDuration(daemon.uptimeSeconds * 1e6);
  return [
    `kprio ${daemon.version}, pid ${daemon.pid}, up ${uptime}, policy ${report.policy}, feed ${daemon.feed}`,
    `${count(report.taskCount, 'real-time task')}. kprio ${daemon.dryRun ? 'would change' : 'has changed'} ` +
      `the priority of ${threads.filter(isMoved).length} of ${count(threads.length, 'kernel thread')}.`,
  ].flatMap((line) => wrap(screen, line));
}

function describeDependent({ name, tid, priority, relation, via }: Dependent): string {
  const route = describeRoute(via);
  return (
    `${name} (${tid}) at ${describeTaskPriority(priority)}, ` +
    `which ${RELATION_MEANINGS[relation]}${route && ` (${route})`}`
  );
}

/** Threads with dependents come first, highest first. Those that have the same reasons tell them once, below them. */
function threadTable(screen: Screen, threads: ThreadReport[], dryRun: boolean): string[] {
  const groups = new Map<string, ThreadReport[]>();
  const rank = (thread: ThreadReport): number =>
    (thread.sets.length > 0 ? 200 : isMoved(thread) ? 100 : 0) +
    (isActive(thread) ? thread.current.priority : 0);
  for (const thread of threads.toSorted((a, b) => rank(b) - rank(a))) {
    const key = wakesDaemon(thread)
      ? 'daemon'
      : [thread.guard, ...thread.sets.map(({ id }) => id)].join();
    groups.set(key, [...(groups.get(key) ?? []), thread]);
  }
  const [heading, ...lines] = table(
    screen,
    columnsFor(dryRun),
    [...groups.values()].flat().map(rowOf),
  );
  const indent = ' '.repeat(columnOf(heading, 'THREAD') + 2);
  const body = [...groups.values()].flatMap((group) => [
    ...lines.splice(0, group.length),
    ...dependentLines(group[0]).flatMap((line) =>
      paragraph(screen, line, undefined, `${indent}for `),
    ),
    ...(group[0].guard ? paragraph(screen, GUARD_MEANINGS[group[0].guard], 'dim', indent) : []),
  ]);
  return [heading, ...body];
}

function rowOf(thread: ThreadReport): Row {
  return {
    cells: [
      String(thread.pid),
      thread.name,
      thread.class,
      describeSetting(thread.default),
      describeSetting(thread.current),
    ],
    style: isMoved(thread) ? 'green' : undefined,
  };
}

function dependentLines(thread: ThreadReport): string[] {
  if (wakesDaemon(thread)) return ['kprio itself, whose wake-ups it delivers'];
  return thread.sets.flatMap(({ tasks, taskCount }) => {
    const lines = tasks.slice(0, TASKS_SHOWN).map(describeDependent);
    const hidden = taskCount - lines.length;
    return hidden > 0 ? [...lines, count(hidden, 'more task')] : lines;
  });
}

function delayLines(screen: Screen, { thresholdUs, delays }: StatusReport, rows: number): string[] {
  if (delays.length > 0) return lateTaskLines(screen, delays, rows);
  if (thresholdUs === null) return [];
  const none = `No delay of ${describeDuration(thresholdUs)} or more is on record.`;
  return paragraph(screen, none).slice(0, rows);
}

/** `head` ends with the table's heading, and stays in place while `body` scrolls. It suits `rows`. */
export function statusParts(
  screen: Screen,
  report: StatusReport,
  onlyActive: boolean,
  rows = Infinity,
  delayRows = Infinity,
): { head: string[]; body: string[] } {
  const threads = report.threads
    .map((thread) => (isIdleReclaim(thread) ? { ...thread, sets: [], guard: null } : thread))
    .filter((thread) => !onlyActive || isActive(thread));
  const [heading, ...body] = threadTable(screen, threads, report.daemon.dryRun);
  const notes = [...statusHeading(screen, report), ...caveats(screen, report.daemon), ''];
  // Many notes on a small terminal must not push the table out.
  // The first note stays, since it tells of a dry run.
  const top = notes.length + 1 > rows / 2 ? notes.slice(0, 3) : notes;
  const room = Math.max(1, Math.floor(rows * HEAD_SHARE) - top.length - 2);
  const stalls = fittedStallLines(screen, report.stalls, report, room);
  const above = [...top, ...stalls, ...(stalls.length > 0 ? [''] : [])];
  const left = Math.min(delayRows, Math.floor(rows * HEAD_SHARE) - above.length - 2);
  // A stall is news enough where there is no room for both.
  const delays =
    left > 0 || stalls.length === 0 ? delayLines(screen, report, Math.max(1, left)) : [];
  return { head: [...above, ...delays, ...(delays.length > 0 ? [''] : []), heading], body };
}

export function statusLines(
  screen: Screen,
  report: StatusReport,
  onlyActive: boolean,
  delayRows = Infinity,
): string[] {
  const { head, body } = statusParts(screen, report, onlyActive, Infinity, delayRows);
  return [...head, ...body];
}

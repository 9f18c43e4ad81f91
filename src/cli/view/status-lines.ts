import type { DaemonSummary } from '../../protocol/control';
import {
  type Dependent,
  isActive,
  isMoved,
  type StatusReport,
  type ThreadReport,
  wakesDaemon,
} from '../status-report';
import { fittedStallLines } from './stall-lines';
import {
  clip,
  type Column,
  columnOf,
  paint,
  type Row,
  type Screen,
  table,
  wrap,
} from './terminal-text';
import {
  count,
  describeDuration,
  describeNumber,
  describeRoute,
  describeSetting,
  describeTaskPriority,
} from './words';

const TASKS_SHOWN = 5;
/** How much of a live screen the head may take while there are stalls. */
const HEAD_SHARE = 0.75;

const columnsFor = (dryRun: boolean): Column[] => [
  { title: 'PID', right: true },
  { title: 'THREAD', maxWidth: 26 },
  { title: 'CLASS' },
  { title: 'DEFAULT' },
  { title: dryRun ? 'WOULD BE' : 'NOW' },
  { title: 'R', right: true },
  { title: 'GUARD' },
];

/** What limits everything else in a report. */
export function caveats(screen: Screen, daemon: DaemonSummary): string[] {
  const notes = [
    ...(daemon.dryRun ? ['Dry run: kprio would give these priorities, but changes none.'] : []),
    ...(daemon.preemptRt ? [] : ['Not a PREEMPT_RT kernel: most interrupts have no thread.']),
    ...daemon.feedGaps.map((gap) => `Feed gap: ${gap}`),
    ...(daemon.problems ?? []).map(({ summary, fix }) => `Problem: ${summary}. ${fix}`),
  ];
  return notes.flatMap((note) => wrap(screen, note)).map((line) => paint(screen, 'yellow', line));
}

function statusHeading(screen: Screen, report: StatusReport): string[] {
  const { daemon, threads } = report;
  const uptime = describeDuration(daemon.uptimeSeconds * 1e6);
  return [
    `kprio ${daemon.version}, pid ${daemon.pid}, up ${uptime}, policy ${report.policy}, feed ${daemon.feed}`,
    `${count(report.taskCount, 'real-time task')}, ${threads.filter(isMoved).length} of ` +
      `${count(threads.length, 'thread')} ${daemon.dryRun ? 'would be ' : ''}off default, ` +
      `rt_page_ratio ${describeNumber(report.rtPageRatio)}`,
  ].flatMap((line) => wrap(screen, line));
}

function describeDependent({ name, tid, priority, relation, entries, via }: Dependent): string {
  const route = describeRoute(via);
  const times = entries > 1 ? ` x${entries}` : '';
  return `${name} (${tid}) at ${describeTaskPriority(priority)}${times}: ${relation}${route && `, ${route}`}`;
}

/** Threads with dependents come first, highest first. Those that share one R list it once, below them. */
function threadTable(screen: Screen, threads: ThreadReport[], dryRun: boolean): string[] {
  const groups = new Map<string, ThreadReport[]>();
  const rank = (thread: ThreadReport): number =>
    (thread.sets.length > 0 ? 200 : isMoved(thread) ? 100 : 0) +
    (isActive(thread) ? thread.current.priority : 0);
  for (const thread of threads.toSorted((a, b) => rank(b) - rank(a))) {
    const key = wakesDaemon(thread) ? 'daemon' : thread.sets.map(({ id }) => id).join();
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
    ...dependentLines(group[0]).map((line) => clip(`${indent}<- ${line}`, screen.columns)),
  ]);
  return [heading, ...body];
}

function rowOf(thread: ThreadReport): Row {
  const size = thread.sets.reduce((sum, set) => sum + set.size, 0);
  return {
    cells: [
      String(thread.pid),
      thread.name,
      thread.class,
      describeSetting(thread.default),
      describeSetting(thread.current),
      size > 0 ? String(size) : '-',
      thread.guard ?? '',
    ],
    style: isMoved(thread) ? 'green' : undefined,
  };
}

function dependentLines(thread: ThreadReport): string[] {
  if (wakesDaemon(thread)) return ['kprio itself, for its wake-ups'];
  return thread.sets.flatMap(({ tasks, taskCount }) => {
    const lines = tasks.slice(0, TASKS_SHOWN).map(describeDependent);
    const hidden = taskCount - lines.length;
    return hidden > 0 ? [...lines, `and ${count(hidden, 'more task')}`] : lines;
  });
}

/** `head` ends with the table's heading, and stays in place while `body` scrolls. It suits `rows`. */
export function statusParts(
  screen: Screen,
  report: StatusReport,
  onlyActive: boolean,
  rows = Infinity,
): { head: string[]; body: string[] } {
  const threads = onlyActive ? report.threads.filter(isActive) : report.threads;
  const [heading, ...body] = threadTable(screen, threads, report.daemon.dryRun);
  const notes = [...statusHeading(screen, report), ...caveats(screen, report.daemon), ''];
  // Many notes on a small terminal must not push the table out.
  // The first note stays, since it tells of a dry run.
  const top = notes.length + 1 > rows / 2 ? notes.slice(0, 3) : notes;
  const room = Math.max(1, Math.floor(rows * HEAD_SHARE) - top.length - 2);
  const stalls = fittedStallLines(screen, report.stalls, report, room);
  return { head: [...top, ...stalls, ...(stalls.length > 0 ? [''] : []), heading], body };
}

export function statusLines(screen: Screen, report: StatusReport, onlyActive: boolean): string[] {
  const { head, body } = statusParts(screen, report, onlyActive);
  return [...head, ...body];
}

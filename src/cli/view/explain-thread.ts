import type { ThreadExplanation } from '../explain-report';
import { isMoved, type SetReport, type ThreadReport, wakesDaemon } from '../status-report';
import { caveats } from './caveats';
import { namesakeLines } from './namesake-lines';
import { stallParagraphs } from './stall-paragraphs';
import { clip, joinParagraphs, paint, type Screen, table, wrap } from './terminal-text';
import {
  count,
  describeNumber,
  describeRoute,
  describeSetting,
  describeTaskPriority,
  GUARD_MEANINGS,
} from './words';

const TASK_COLUMNS = [
  { title: 'TID', right: true },
  { title: 'TASK', maxWidth: 20 },
  { title: 'PRIO', right: true },
  { title: 'ENTRIES', right: true },
  { title: 'RELATION' },
  { title: 'VIA' },
];

const RATIO_MEANING = ", and rt_page_ratio is the real-time tasks' share of memory";

export function threadLines(screen: Screen, report: ThreadExplanation): string[] {
  const { thread } = report;
  const title = `${report.name} (${report.pid}), kernel thread${thread ? ` of class ${thread.class}` : ''}`;
  const stalls = stallParagraphs(screen, report).flatMap((lines) => [...lines, '']);
  const body = thread
    ? [
        `Default ${describeSetting(thread.default)}, ${report.daemon.dryRun ? 'would be' : 'now'} ${describeSetting(thread.current)}.`,
        ...thread.sets.flatMap((set) => ['', ...setLines(screen, report, set)]),
        '',
        ...conclusions(report, thread).flatMap((sentence) => wrap(screen, sentence)),
      ]
    : wrap(
        screen,
        `No real-time task depends on it${stalls.length > 0 ? '' : ', so kprio leaves it alone'}.`,
      );
  const heading = paint(screen, 'bold', clip(title, screen.columns));
  return joinParagraphs([
    [heading, ...stalls, ...body],
    namesakeLines(screen, report.namesakes),
    caveats(screen, report.daemon),
  ]);
}

function setLines(screen: Screen, { policy }: ThreadExplanation, set: SetReport): string[] {
  const rows = set.tasks.map(({ tid, name, priority, entries, relation, via }) => ({
    cells: [
      `${tid}`,
      name,
      describeTaskPriority(priority),
      `${entries}`,
      relation,
      describeRoute(via),
    ],
  }));
  const hidden = set.taskCount - rows.length;
  const [mean, weight] = [set.mean, set.weight].map(describeNumber);
  const [symbol, ratio] =
    set.ratio === null ? ['', ''] : [' x rt_page_ratio', ` x ${describeNumber(set.ratio)}`];
  const equation =
    policy === 'max'
      ? [`  max(R) = ${set.result}`]
      : [
          `  min(w x mean(R)${symbol}, max(R))`,
          `  = min(${weight} x ${mean}${ratio}, ${set.max}) = ${set.result}`,
        ];
  return [
    ...wrap(
      screen,
      `R, the set of tasks that need it (${set.class}), has ${count(set.size, 'entry', 'entries')}:`,
    ),
    ...table(screen, TASK_COLUMNS, rows),
    ...(hidden > 0 ? [`and ${count(hidden, 'more task')}`] : []),
    ...equation,
    ...(policy === 'max'
      ? []
      : wrap(screen, `w is the weight of the class${symbol && RATIO_MEANING}.`, '  ')),
  ];
}

/** What stands between the equation's result and the thread's priority. */
function conclusions({ ceiling, daemon }: ThreadExplanation, thread: ThreadReport): string[] {
  const { sets, guard, current } = thread;
  /** The verb as it is for a live daemon, or else its plain form after "would". */
  const does = (live: string, plain: string): string => (daemon.dryRun ? `would ${plain}` : live);
  const guarded = guard
    ? [`It ${does('is', 'be')} ${GUARD_MEANINGS[guard]} (the guard "${guard}").`]
    : [];
  if (sets.length === 0) {
    if (guard) return ['No real-time task needs it.', ...guarded];
    if (wakesDaemon(thread)) {
      return [
        `It delivers kprio's own wake-ups, so it ${does('runs', 'run')} at the daemon's priority.`,
      ];
    }
    const verb = isMoved(thread) ? does('is about to return to', 'return to') : does('has', 'have');
    return [`No real-time task needs it, so it ${verb} its default.`];
  }
  const { result } = sets[0];
  const notes = sets.length > 1 ? [`The highest result, ${result}, ${does('wins', 'win')}.`] : [];
  if (result > ceiling) notes.push(`The ceiling is ${ceiling}.`);
  if (guard) return [...notes, ...guarded];
  if (current.priority === Math.min(result, ceiling))
    return [...notes, `No guard ${does('applies', 'apply')}.`];
  const reason = isMoved(thread)
    ? `A priority that it needed a moment ago ${does('still lingers', 'still linger')}.`
    : result < current.priority
      ? 'Its default is higher, and only the I/O of a task in R takes a thread below its default.'
      : `It ${does('stays', 'stay')} at its default: it is not needed for this work, or the configuration leaves it alone.`;
  return [...notes, reason];
}

import {
  isOwnWait,
  NOTABLE_WAIT_US,
  type TaskExplanation,
  type TasksExplanation,
} from '../explain-report';
import { delaysByTask } from '../incident-selection';
import { isIdleReclaim } from '../status-report';
import { caveats } from './caveats';
import { describeThreshold, worstIncidentLines } from './incident-lines';
import { namesakeLines } from './namesake-lines';
import { queueParagraphs } from './queue-paragraphs';
import { cureForSpinner, SPINS } from './spin-words';
import { stallParagraphs } from './stall-paragraphs';
import {
  clip,
  columnOf,
  joinParagraphs,
  paint,
  paragraph,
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
  listSome,
  RELATION_MEANINGS,
} from './words';

type TaskDependency = TaskExplanation['dependencies'][number];

const NAMES_SHOWN = 3;
const THREADS_SHOWN = 8;

const DEPENDENCY_COLUMNS = [
  { title: 'LONGEST WAIT', right: true },
  { title: 'ALL WAITS', right: true },
  { title: 'USES', right: true },
  { title: 'THREAD' },
];

const LOCK_NAMES = {
  mutex: 'a priority-inheriting mutex',
  'shared-mutex': 'a priority-inheriting mutex in shared memory',
  kernel: "one of the kernel's locks",
};

const OTHERS_INPUT =
  'Input had to wait on devices or timers that it has open. kprio cannot tell whether that ' +
  'input was for this task:';

export function taskLines(screen: Screen, report: TasksExplanation): string[] {
  const { tasks, omitted, daemon } = report;
  const rest = `${count(omitted, 'more real-time thread')} not shown; explain each by its own id.`;
  const stalls = stallParagraphs(screen, report);
  // An ordinary process has nothing else to be told, and making it real-time is seldom the cure.
  const isOnlyStalls = stalls.length > 0 && tasks[0].priority === 0;
  const body = isOnlyStalls
    ? [[titleOf(screen, tasks[0]), ...stalls[0]], ...stalls.slice(1)]
    : [...tasks.flatMap((task) => paragraphsOf(screen, task, report)), ...stalls];
  return joinParagraphs([
    [...worstIncidentLines(screen, report), ...exitedLines(screen, report)],
    ...body,
    omitted > 0 ? wrap(screen, rest) : [],
    namesakeLines(screen, report.namesakes),
    recordNote(screen, report),
    caveats(screen, daemon),
  ]);
}

/** Delays of a task's earlier run must not pass for its own. */
function exitedLines(screen: Screen, { exited, tasks }: TasksExplanation): string[] {
  if (exited.length === 0 || tasks[0].verdict === 'exited') return [];
  const names = listSome(exited.map(({ name, tid }) => `${name} (${tid})`));
  return paragraph(screen, `${names} ${exited.length === 1 ? 'has' : 'have'} exited since.`);
}

/** What the silence of the record is worth. */
function recordNote(screen: Screen, { tasks, thresholdUs }: TasksExplanation): string[] {
  if (!tasks.some(({ verdict }) => ['no-thread-at-fault', 'possibly-held-up'].includes(verdict)))
    return [];
  return wrap(
    screen,
    thresholdUs === null
      ? 'The daemon is older than this command, and records no other delays. Restart it.'
      : describeThreshold(thresholdUs),
  );
}

function titleOf(screen: Screen, task: TaskExplanation): string {
  const kind =
    task.priority > 0 ? `priority ${describeTaskPriority(task.priority)}` : 'not real-time';
  return paint(screen, 'bold', clip(`${task.name} (${task.tid}), ${kind}`, screen.columns));
}

function paragraphsOf(screen: Screen, task: TaskExplanation, report: TasksExplanation): string[][] {
  const { daemon, ceiling, thresholdUs } = report;
  const style = task.verdict === 'held-up' || task.verdict === 'stalled' ? 'yellow' : undefined;
  const own = task.dependencies.filter(isOwnWait);
  const inputs = task.dependencies.filter((one) => !isOwnWait(one));
  const verdict = [delaysOf(task, report), verdictOf(task, own[0], thresholdUs !== null)]
    .join(' ')
    .trim();
  return [
    [titleOf(screen, task), ...(verdict ? paragraph(screen, verdict, style) : [])],
    ...queueParagraphs(screen, task.diskQueues),
    ...[spinOf(task, ceiling), lockOf(task)].map((text) => (text ? paragraph(screen, text) : [])),
    dependencyTable(screen, own),
    inputs.length > 0 ? [...wrap(screen, OTHERS_INPUT), ...dependencyTable(screen, inputs)] : [],
    servingNow(
      screen,
      task.threads.filter((thread) => !isIdleReclaim(thread)),
      daemon.dryRun,
    ),
  ];
}

function delaysOf({ tid, verdict }: TaskExplanation, report: TasksExplanation): string {
  const delays = delaysByTask(report).find(({ worst }) => worst.task.tid === tid);
  if (!delays || verdict === 'exited') return '';
  return `Delayed ${count(delays.count, 'time')}, by ${describeDuration(delays.worst.delayUs)} at worst.`;
}

/** Empty where the task's delays say it all. */
function verdictOf(
  { verdict, tid, spins }: TaskExplanation,
  worst: TaskDependency | undefined,
  hasRecord: boolean,
): string {
  switch (verdict) {
    case 'stalled':
      return 'Held up now, by a stall that is shown below.';
    case 'not-real-time':
      return `kprio follows only FIFO, RR and DEADLINE tasks. To make it one: chrt -f -p 50 ${tid}`;
    case 'not-tracked':
      return (
        'kprio does not follow it: [tasks.include] or [tasks.ignore] leaves it out, it belongs ' +
        'to kprio itself, or it became real-time a moment ago.'
      );
    case 'exited':
      return 'It has exited.';
    case 'held-up': {
      if (!worst || worst.longestWaitUs < (spins ? 1 : NOTABLE_WAIT_US)) return '';
      const route = devicesOf(worst) || describeRoute(worst.via);
      const wait = describeDuration(worst.longestWaitUs);
      return `Kernel threads that it needed were held up for as long as ${wait}: ${namesOf(worst)}${route && `, through ${route}`}.`;
    }
    case 'delayed':
      return '';
    case 'possibly-held-up':
    case 'no-thread-at-fault':
      if (spins) return 'No delay is on record, but a task that spins may give up before the threshold.';
      return hasRecord
        ? 'No delay of this task is on record.'
        : `kprio has not seen it wait ${describeDuration(NOTABLE_WAIT_US)} for a kernel thread.`;
  }
}

function spinOf({ spins, priority }: TaskExplanation, ceiling: number): string {
  const outcome = cureForSpinner(priority, ceiling) ?? 'kprio puts those threads one above it.';
  return spins ? `It ${SPINS}. ${outcome}` : '';
}

function lockOf({ lock }: TaskExplanation): string {
  if (!lock) return '';
  const what = LOCK_NAMES[lock.kind] + (lock.address ? ` at 0x${lock.address}` : '');
  const holder = `${lock.holderName ?? 'a thread that has gone'} (${lock.holderTid})`;
  return (
    `It has waited for ${what}, which ${holder} held while it slept in the kernel. ` +
    "The holder's I/O and work items count as this task's while it waits."
  );
}

function namesOf({ threads, class: threadClass }: TaskDependency, shown = NAMES_SHOWN): string {
  const names = threads.slice(0, shown).map(({ name, pid }) => `${name} (${pid})`);
  const more = threads.length > shown ? ` and ${threads.length - shown} more` : '';
  return names.length > 0 ? names.join(', ') + more : `a thread of class ${threadClass}, now gone`;
}

function devicesOf({ device, possibleDevices = [] }: TaskDependency): string {
  const more = possibleDevices.length - NAMES_SHOWN;
  const names = [...possibleDevices.slice(0, NAMES_SHOWN), ...(more > 0 ? [`${more} more`] : [])];
  // The only other thing that the thread can have worked for is a timer, which has no name.
  return device ?? (names.length === 1 ? `${names[0]} or a timer` : names.join(' or '));
}

function dependencyTable(screen: Screen, dependencies: TaskDependency[]): string[] {
  if (dependencies.length === 0) return [];
  const rows = dependencies.map((dependency) => {
    const { relation, longestWaitUs, waitedUs, uses } = dependency;
    // A task does not wait for writeback until it is throttled, which shows as another relation.
    const waits = [longestWaitUs, waitedUs].map((us) =>
      relation === 'dirty' ? '-' : describeDuration(us),
    );
    return {
      cells: [...waits, String(uses), namesOf(dependency, 1)],
    };
  });
  const [heading, ...lines] = table(screen, DEPENDENCY_COLUMNS, rows);
  const indent = ' '.repeat(columnOf(heading, 'THREAD') + 2);
  const body = lines.flatMap((line, index) => {
    const { via, relation } = dependencies[index];
    const devices = devicesOf(dependencies[index]);
    // A disk is its own route.
    const route = via.kind === 'device' && devices ? '' : describeRoute(via);
    const through = devices ? wrap(screen, devices, `${indent}through `) : [];
    return [
      line,
      ...through.map((text) => clip(text, screen.columns)),
      ...(route ? wrap(screen, route, `${indent}via `) : []),
      ...(relation === 'input'
        ? []
        : paragraph(screen, `since the task ${RELATION_MEANINGS[relation]}`, 'dim', indent)),
    ];
  });
  return [heading, ...body];
}

function servingNow(
  screen: Screen,
  threads: TaskExplanation['threads'],
  dryRun: boolean,
): string[] {
  if (threads.length === 0) return [];
  const shown = threads.slice(0, THREADS_SHOWN);
  const lines = shown.flatMap(({ guard, ...thread }, index) => {
    const [now, before] = [thread.current, thread.default].map(describeSetting);
    const [kept, moved] = dryRun ? ['would stay at', ', would be'] : ['at', ' ->'];
    const setting = now === before ? `${kept} its default, ${now}` : `${before}${moved} ${now}`;
    const isLastOfGuard = guard && guard !== shown[index + 1]?.guard;
    return [
      clip(`  ${thread.name} (${thread.pid}): ${setting}`, screen.columns),
      ...(isLastOfGuard ? paragraph(screen, GUARD_MEANINGS[guard], 'dim', '    ') : []),
    ];
  });
  const hidden = threads.length - shown.length;
  return [
    'Kernel threads that it needs now:',
    ...lines,
    ...(hidden > 0 ? [`  and ${hidden} more`] : []),
  ];
}

import { NOTABLE_WAIT_US, type TaskExplanation, type TasksExplanation } from '../explain-report';
import { queueParagraphs } from './queue-paragraphs';
import { cureForSpinner, SPINS } from './spin-words';
import { stallParagraphs } from './stall-paragraphs';
import { caveats } from './status-lines';
import { clip, columnOf, paint, type Screen, table, wrap } from './terminal-text';
import {
  count,
  describeDuration,
  describeRoute,
  describeSetting,
  describeTaskPriority,
  RELATION_MEANINGS,
} from './words';

type TaskDependency = TaskExplanation['dependencies'][number];

const NAMES_SHOWN = 3;
const THREADS_SHOWN = 8;

const DEPENDENCY_COLUMNS = [
  { title: 'LONGEST', right: true },
  { title: 'TOTAL', right: true },
  { title: 'TIMES', right: true },
  { title: 'RELATION' },
  { title: 'THREAD' },
];

const LOCK_NAMES = {
  mutex: 'a priority-inheriting mutex',
  'shared-mutex': 'a priority-inheriting mutex in shared memory',
  kernel: "one of the kernel's locks",
};

const BEYOND_KPRIO =
  'If it is still late, it waits for something that kprio cannot shorten: a lock, the time ' +
  'that a device takes, a timer rounded up to the tick, real-time throttling (see kprio ' +
  'doctor), or a task or interrupt of higher priority.';

export function taskLines(screen: Screen, report: TasksExplanation): string[] {
  const { tasks, omitted, daemon } = report;
  const rest = `${count(omitted, 'more real-time thread')} not shown; explain each by its own id.`;
  const blameless = tasks.some(({ verdict }) => verdict === 'no-thread-at-fault');
  const stalls = stallParagraphs(screen, report);
  // An ordinary process has nothing else to be told, and making it real-time is seldom the cure.
  const isOnlyStalls = stalls.length > 0 && tasks[0].priority === 0;
  const body = isOnlyStalls
    ? [[titleOf(screen, tasks[0]), ...stalls[0]], ...stalls.slice(1)]
    : [...tasks.flatMap((task) => paragraphsOf(screen, task, report)), ...stalls];
  return [
    ...body,
    omitted > 0 ? wrap(screen, rest) : [],
    blameless && stalls.length === 0 ? wrap(screen, BEYOND_KPRIO) : [],
    caveats(screen, daemon),
  ]
    .filter((paragraph) => paragraph.length > 0)
    .flatMap((paragraph, index) => (index === 0 ? paragraph : ['', ...paragraph]));
}

function titleOf(screen: Screen, task: TaskExplanation): string {
  const kind =
    task.priority > 0 ? `priority ${describeTaskPriority(task.priority)}` : 'not real-time';
  return paint(screen, 'bold', clip(`${task.name} (${task.tid}), ${kind}`, screen.columns));
}

function paragraphsOf(
  screen: Screen,
  task: TaskExplanation,
  { daemon, ceiling }: TasksExplanation,
): string[][] {
  const style = task.verdict === 'held-up' || task.verdict === 'stalled' ? 'yellow' : undefined;
  const verdict = wrap(screen, verdictOf(task)).map((line) =>
    paint(screen, style, clip(line, screen.columns)),
  );
  return [
    [titleOf(screen, task), ...verdict],
    ...queueParagraphs(screen, task.diskQueues),
    ...[spinOf(task, ceiling), lockOf(task)].map((text) =>
      text ? wrap(screen, text).map((line) => clip(line, screen.columns)) : [],
    ),
    dependencyTable(screen, task.dependencies),
    legend(screen, task.dependencies),
    servingNow(screen, task.threads, daemon.dryRun),
  ];
}

function verdictOf({ verdict, dependencies, tid }: TaskExplanation): string {
  const [worst] = dependencies;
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
    case 'held-up': {
      const route = devicesOf(worst) || describeRoute(worst.via);
      const wait = describeDuration(worst.longestWaitUs);
      return `Held up for as long as ${wait} by ${namesOf(worst)}${route && `, through ${route}`}.`;
    }
    case 'no-thread-at-fault':
      return worst
        ? `No kernel thread is at fault: none has kept it waiting for ${describeDuration(NOTABLE_WAIT_US)}.`
        : 'No kernel thread is at fault: it has not waited for one since kprio first saw it.';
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
    const { relation, longestWaitUs, waitedUs, uses, active } = dependency;
    // A task does not wait for writeback until it is throttled, which shows as another relation.
    const waits = [longestWaitUs, waitedUs].map((us) =>
      relation === 'dirty' ? '-' : describeDuration(us),
    );
    return {
      cells: [...waits, String(uses), relation + (active ? '*' : ''), namesOf(dependency, 1)],
    };
  });
  const [heading, ...lines] = table(screen, DEPENDENCY_COLUMNS, rows);
  const indent = ' '.repeat(columnOf(heading, 'THREAD') + 2);
  const body = lines.flatMap((line, index) => {
    const { via } = dependencies[index];
    const devices = devicesOf(dependencies[index]);
    // A disk is its own route.
    const route = via.kind === 'device' && devices ? '' : describeRoute(via);
    const through = devices ? wrap(screen, devices, `${indent}through `) : [];
    return [
      line,
      ...through.map((text) => clip(text, screen.columns)),
      ...(route ? wrap(screen, route, `${indent}via `) : []),
    ];
  });
  return [heading, ...body];
}

function legend(screen: Screen, dependencies: TaskDependency[]): string[] {
  const relations = [...new Set(dependencies.map(({ relation }) => relation))];
  return [
    ...relations.map((relation) => `${relation}: the task ${RELATION_MEANINGS[relation]}`),
    ...(dependencies.some(({ active }) => active) ? ['*: in force now'] : []),
  ]
    .flatMap((line) => wrap(screen, line))
    .map((line) => paint(screen, 'dim', line));
}

function servingNow(
  screen: Screen,
  threads: TaskExplanation['threads'],
  dryRun: boolean,
): string[] {
  if (threads.length === 0) return [];
  const lines = threads.slice(0, THREADS_SHOWN).map((thread) => {
    const [now, before] = [thread.current, thread.default].map(describeSetting);
    const [kept, moved] = dryRun ? ['would stay at', ', would be'] : ['at', ' ->'];
    const setting = now === before ? `${kept} its default, ${now}` : `${before}${moved} ${now}`;
    const guard = thread.guard ? ` (${thread.guard})` : '';
    return clip(`  ${thread.name} (${thread.pid}): ${setting}${guard}`, screen.columns);
  });
  const hidden = threads.length - lines.length;
  return ['It is now in the R of:', ...lines, ...(hidden > 0 ? [`  and ${hidden} more`] : [])];
}

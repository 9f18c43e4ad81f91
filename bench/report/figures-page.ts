/** docs/figures.md: the first result in brief, and what each result misses. */
import { findRow, type Result, type Variant, type Verdict } from '../result';
import { formatFigure } from './format';
import { overviewTable } from './overview';
import { describeMachine } from './tables';
import { markdownTable, markdownText } from './text';

export const RESULTS_DIR = 'docs/results';

const EMULATED = `The machine is QEMU's software emulation, not a board. The ratios carry over to hardware
better than the times do, and rows that wait for the disk include the host's noise.`;

const METHOD = `A response runs from a job's scheduled release, and a job that never ran counts with the
time that it had waited. [The benchmark](benchmark.md) has the whole method, and the commands that
measure these figures and write this page.`;

const LEGEND = `Each cell gives p99 / worst, and in brackets the share of jobs finished, if not all were. A hog
is a busy real-time task of lower priority. Hand tuning is the best fixed priorities for that one
scenario, where measured. For a task that only computes, hand tuning is what a real-time writer would
need: every kworker at 48. kprio runs with its default configuration.`;

/** The name of a set-up, and of its file. */
export function setUpName({ machine, feed }: Result): string {
  const parts = [
    /^\d+\.\d+/.exec(machine.kernel)?.[0],
    machine.arch !== 'x64' && machine.arch,
    feed,
    machine.cpus > 1 && `${machine.cpus}cpus`,
    !machine.emulated && 'wall-clock',
  ];
  return parts.filter(Boolean).join('-');
}

/** Each line is left out unless all its figures were measured. */
function overhead({ rows }: Result): string[] {
  const line = (text: string, ...cells: [string, string, Variant?][]): string[] => {
    const shown = cells.flatMap(([scenario, name, variant = 'adaptive']) => {
      const value = findRow(rows, scenario, variant)?.figures[name];
      return value === undefined ? [] : formatFigure(name, value);
    });
    return shown.length === cells.length ? [text.replaceAll('{}', () => shown.shift() ?? '')] : [];
  };
  return [
    ...line('The daemon takes {} of memory (PSS).', ['memory', 'pssMb']),
    ...line(
      'At rest the daemon takes {} of a CPU, and wakes {} times a second.',
      ['rest', 'cpuPercent'],
      ['rest', 'wakeupsPerSecond'],
    ),
    ...line('The daemon is ready {} after its start.', ['start', 'readyUs']),
    ...line(
      'kprio raises a kworker {} after a work item is queued (p99). A minimal C program takes {}.',
      ['reaction', 'p99Us'],
      ['reaction', 'p99Us', 'c-reactor'],
    ),
  ];
}

function relief(result: Result): string[] {
  const waits = result.rows.filter((row) => row.variant === 'relief' && 'waitUs' in row.figures);
  if (waits.length === 0) return [];
  const values = (name: string): number[] => waits.map(({ figures }) => figures[name]);
  const worst = (name: string): string => formatFigure(name, Math.max(...values(name)));
  const least = formatFigure('waitUs', Math.min(...values('waitUs')));
  return [
    `With [relief](relief.md), the worst wait behind a poller is ${least} to ${worst('waitUs')}, by scenario.
    The poller loses at most ${worst('pollerLossPercent')} of that time (\`${setUpName(result)}\`).`,
  ];
}

const measuredAt = ({ commit }: Result): string => (commit ? ` at commit ${commit}` : '');
const missedBy = ({ verdicts }: Result): Verdict[] => verdicts.filter(({ met }) => !met);

/** A scenario that did not finish has no verdict, which must not pass for a target met. */
function tally(result: Result, first: Result): string {
  const { verdicts, omissions, complete, commit } = result;
  const failed = new Set(omissions.filter(({ failed }) => failed).map(({ scenario }) => scenario));
  const met = verdicts.length - missedBy(result).length;
  return [
    `\`${setUpName(result)}\` meets ${met} of ${verdicts.length} targets${commit === first.commit ? '' : measuredAt(result)}.`,
    ...(failed.size > 0 ? [`Failed to run: ${[...failed].join(', ')}.`] : []),
    ...(complete ? [] : ['The run was interrupted.']),
  ].join(' ');
}

function missCells({ scenario, variant, target, figure, measured, limit }: Verdict): string[] {
  return [
    variant === 'adaptive' ? scenario : `${scenario} as ${variant}`,
    target,
    ...[measured, limit].map((value) => formatFigure(figure, value)),
  ];
}

function missesInTable(result: Result): string {
  const rows = missedBy(result).map(missCells);
  const head = ['scenario', 'missed target', 'measured', 'limit'];
  return rows.length > 0 ? markdownTable({ head, rows }) : '';
}

function missesInLine(result: Result): string {
  const misses = missedBy(result)
    .map(missCells)
    .map(([scenario, target, measured]) => `${scenario} (${target}: ${measured})`);
  return misses.length > 0 ? ` Missed: ${markdownText(misses.join(', '))}.` : '';
}

const list = (items: string[]): string => items.map((item) => `- ${item}`).join('\n');

export function figuresPage(results: Result[]): string {
  const [first, ...others] = results;
  const costs = [...overhead(first), ...results.flatMap(relief).slice(0, 1)];
  return [
    '# Figures',
    `Measured${measuredAt(first)} on ${markdownText(describeMachine(first))}.
    ${first.machine.emulated ? EMULATED : ''}`,
    METHOD,
    '## Response times',
    LEGEND,
    markdownTable(overviewTable(first)),
    ...(costs.length > 0 ? ['## Overhead', list(costs)] : []),
    '## Targets',
    tally(first, first),
    missesInTable(first),
    list(others.map((result) => tally(result, first) + missesInLine(result))),
    '## Full results',
    `The repository has each set-up's result in \`${RESULTS_DIR}/\`. This prints one, and writes its plots:`,
    `\`\`\`sh\nkprio bench --render ${RESULTS_DIR}/${setUpName(first)}.json --out results/report\n\`\`\``,
  ].join('\n\n');
}

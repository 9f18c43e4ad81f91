/** A result as tables of plain text, for the terminal, Markdown and HTML alike. */
import { findRow, VARIANTS, type Figures, type Result, type Row } from '../result';
import { figureLabel, formatFigure, formatMs } from './format';

export interface Table {
  title: string;
  head: string[];
  rows: string[][];
}

const hasResponses = (row: Row): boolean => 'p99Us' in row.figures;
const hasPoller = (row: Row): boolean => 'preemptions' in row.figures;

export function describeMachine({ machine, feed, complete }: Result): string {
  const parts = [
    `Linux ${machine.kernel}${machine.preemptRt ? ' (PREEMPT_RT)' : ''}`,
    machine.arch,
    `${machine.cpus} CPU${machine.cpus === 1 ? '' : 's'}`,
    `${machine.memoryMb} MB`,
    `Node ${machine.node}`,
    feed && `${feed} feed`,
    machine.emulated && 'emulated, with time counted in instructions',
    machine.note,
    !complete && 'interrupted',
  ];
  return parts.filter(Boolean).join(', ');
}

function comparison(result: Result, title: string, cell: (figures: Figures) => string): Table {
  const rows = result.rows.filter(hasResponses);
  const variants = VARIANTS.filter((variant) => rows.some((row) => row.variant === variant));
  const lines = result.scenarios
    .filter(({ name }) => rows.some(({ scenario }) => scenario === name))
    .map(({ name }) => [
      name,
      ...variants.map((variant) => {
        const row = findRow(rows, name, variant);
        return row ? cell(row.figures) : '';
      }),
    ]);
  return { title, head: ['scenario', ...variants], rows: lines };
}

function costTable({ rows }: Result): Table {
  const lines = rows
    .filter((row) => !hasResponses(row) && !hasPoller(row) && row.variant !== 'stock')
    .flatMap(({ scenario, figures, repeats }) =>
      Object.keys(repeats[0]).map((name) => {
        const stock = findRow(rows, scenario, 'stock')?.figures[name];
        const change = stock ? 100 * (figures[name] / stock - 1) : 0;
        const compared = stock
          ? [formatFigure(name, stock), `${change < 0 ? '' : '+'}${change.toFixed(1)}%`]
          : ['', ''];
        return [scenario, figureLabel(name), formatFigure(name, figures[name]), ...compared];
      }),
    );
  return {
    title: 'Overhead',
    head: ['scenario', 'figure', 'adaptive', 'stock', 'change'],
    rows: lines,
  };
}

function pollerTable({ rows, scenarios }: Result): Table {
  const names = ['waitUs', 'hangs', 'pollerLossPercent', 'preemptions', 'interruptionUs'];
  const cell = ({ figures, repeats }: Row, name: string): string => {
    if (!(name in figures)) return '';
    return formatFigure(name, figures[name]) + (name === 'hangs' ? ` of ${repeats.length}` : '');
  };
  return {
    title: 'Behind a poller. A wait that hangs ends only when the poller stops',
    head: ['scenario', 'variant', ...names.map(figureLabel)],
    rows: scenarios
      .flatMap(({ name }) => rows.filter((row) => row.scenario === name && hasPoller(row)))
      .map((row) => [row.scenario, row.variant, ...names.map((name) => cell(row, name))]),
  };
}

function stretchTable({ rows }: Result): Table {
  return {
    title: "The reactor's longest stretch on a CPU, from its start to the scenario's end",
    head: ['scenario', 'stretch'],
    rows: rows
      .filter(({ figures }) => 'longestStretchUs' in figures)
      .map(({ scenario, figures }) => [
        scenario,
        formatFigure('longestStretchUs', figures.longestStretchUs),
      ]),
  };
}

function verdictTable({ verdicts }: Result): Table {
  return {
    title: `Targets: ${verdicts.filter(({ met }) => met).length} of ${verdicts.length} met`,
    head: ['scenario', 'variant', 'target', 'measured', 'limit', 'verdict'],
    rows: verdicts.map(({ scenario, variant, target, figure, measured, limit, met }) => [
      scenario,
      variant,
      target,
      formatFigure(figure, measured),
      formatFigure(figure, limit),
      met ? 'met' : 'MISSED',
    ]),
  };
}

export function summaryTables(result: Result): Table[] {
  const tables: Table[] = [
    comparison(result, 'Response time, p99 in ms', ({ p99Us }) => formatMs(p99Us)),
    comparison(result, 'Worst response in ms', ({ maxUs }) => formatMs(maxUs)),
    comparison(result, 'Finished jobs', ({ finished, released }) => `${finished}/${released}`),
    pollerTable(result),
    stretchTable(result),
    costTable(result),
    verdictTable(result),
    {
      title: 'Not measured',
      head: ['scenario', 'variant', 'reason'],
      rows: result.omissions.map(({ scenario, variant, failed, reason }) => [
        scenario,
        variant,
        `${failed ? 'FAILED: ' : ''}${reason}`,
      ]),
    },
  ];
  return tables.filter(({ rows }) => rows.length > 0);
}

/** One scenario's response times, with the least and the greatest over the repeats. */
export function detailTable(rows: Row[]): Table {
  const withSpread = ({ figures, repeats }: Row, name: string): string => {
    const values = repeats.map((repeat) => repeat[name]);
    const spread = ` (${formatMs(Math.min(...values))} to ${formatMs(Math.max(...values))})`;
    return formatMs(figures[name]) + (repeats.length > 1 ? spread : '');
  };
  return {
    title: rows[0].scenario,
    head: ['variant', 'released', 'finished', 'missed', 'p50 in ms', 'p99 in ms', 'max in ms'],
    rows: rows.map((row) => [
      row.variant,
      ...['released', 'finished', 'missed'].map((name) => String(row.figures[name])),
      ...['p50Us', 'p99Us', 'maxUs'].map((name) => withSpread(row, name)),
    ]),
  };
}

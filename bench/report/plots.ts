/** The paper's kinds of plot. */
import { VARIANTS, type Point, type Result, type Row, type Series } from '../result';
import type { Chart } from './chart';

const TIME = { label: 'time (s)' };
const RESPONSE = { label: 'response time (ms)', log: true };

const PLOTS: Record<keyof Series, Omit<Chart, 'lines'> & { divisors: Point }> = {
  responses: { title: 'Response time', x: TIME, y: RESPONSE, divisors: [1000, 1000] },
  distribution: {
    title: 'Cumulative distribution',
    x: RESPONSE,
    y: { label: 'releases (%)' },
    divisors: [1000, 1],
  },
  dirtyPercent: {
    title: 'Dirty ratio',
    x: TIME,
    y: { label: 'dirty pages (%)' },
    divisors: [1000, 1],
  },
  freePages: { title: 'Free pages', x: TIME, y: { label: 'free pages' }, divisors: [1000, 1] },
};

export function seriesChart(rows: Row[], kind: keyof Series): Chart {
  const { divisors, ...chart } = PLOTS[kind];
  const lines = rows.flatMap(({ variant, series }) => {
    const points = series[kind]?.map(([x, y]): Point => [x / divisors[0], y / divisors[1]]);
    return points ? { variant, points } : [];
  });
  return { ...chart, lines };
}

export function scenarioCharts(rows: Row[]): Chart[] {
  return (Object.keys(PLOTS) as (keyof Series)[])
    .map((kind) => seriesChart(rows, kind))
    .filter(({ lines }) => lines.length > 0);
}

export function sweepCharts({ scenarios, rows }: Result): Chart[] {
  const experiments = new Set(scenarios.flatMap(({ sweep }) => sweep?.experiment ?? []));
  return [...experiments].sort().flatMap((experiment) => {
    const lines = VARIANTS.map((variant) => ({
      variant,
      points: rows.flatMap((row): Point[] => {
        const sweep = scenarios.find(({ name }) => name === row.scenario)?.sweep;
        const belongs = row.variant === variant && sweep?.experiment === experiment;
        return belongs ? [[sweep.periodUs / 1000, row.figures.p99Us / 1000]] : [];
      }),
    })).filter(({ points }) => points.length > 1);
    if (lines.length === 0) return [];
    return {
      title: `Experiment ${experiment}`,
      x: { label: 'period (ms)', log: true },
      y: { label: 'p99 (ms)', log: true },
      lines,
    };
  });
}

/** Turns the repeats of one scenario and variant into a row's figures and series. */
import type { Figures, Point, Row, Series } from './result';

const PLOTTED_POINTS = 250;
const PLOTTED_PERCENTS = [
  0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 85, 90, 93, 95, 97, 98, 99, 99.5, 99.9, 100,
];
const TOTALLED = ['released', 'finished', 'missed', 'stalls', 'hangs', 'preemptions'];
const WORST = ['maxUs', 'longestStretchUs', 'waitUs', 'pollerLossPercent', 'interruptionUs'];

export interface Repeat {
  figures: Figures;
  /** One for each release, in order. */
  responses?: { periodUs: number; valuesUs: number[] };
  /** Instead, for a long run: [response in µs, count]. The figures then hold the exact `maxUs`. */
  histogram?: Point[];
  series?: Series;
}

const ascending = (values: number[]): Float64Array => Float64Array.from(values).sort();

/** Nearest rank, so it is always a value that was seen. */
function percentile(sorted: ArrayLike<number>, percent: number): number {
  return sorted[Math.max(0, Math.ceil((sorted.length * percent) / 100) - 1)];
}

function histogramPercentile(repeats: Repeat[], percent: number): number {
  const bins = repeats.flatMap(({ histogram }) => histogram ?? []).sort(([a], [b]) => a - b);
  let left = (bins.reduce((sum, [, count]) => sum + count, 0) * percent) / 100;
  return bins.find(([, count]) => (left -= count) <= 0)?.[0] ?? 0;
}

export function median(values: number[]): number {
  return percentile(ascending(values), 50);
}

/** Leaves out the first response, and the releases that fell while it was awaited. */
export function afterFirstResponse(valuesUs: number[], periodUs: number): number[] {
  return valuesUs.slice(Math.max(1, Math.ceil(valuesUs[0] / periodUs)));
}

/** Keeps the worst of each stretch, so that thinning hides no stall. */
export function thin(points: Point[], most = PLOTTED_POINTS): Point[] {
  const stretch = Math.ceil(points.length / most);
  const kept: Point[] = [];
  points.forEach((point, index) => {
    const slot = Math.floor(index / stretch);
    if (!kept[slot] || point[1] > kept[slot][1]) kept[slot] = point;
  });
  return kept;
}

function combinedFigures(repeats: Repeat[]): Figures {
  const figures: Figures = {};
  for (const name of Object.keys(repeats[0].figures)) {
    const values = repeats.map((repeat) => repeat.figures[name]);
    if (TOTALLED.includes(name)) figures[name] = values.reduce((a, b) => a + b);
    else figures[name] = WORST.includes(name) ? Math.max(...values) : median(values);
  }
  if (repeats[0].histogram) {
    const [p50Us, p99Us] = [50, 99].map((percent) => histogramPercentile(repeats, percent));
    return { ...figures, p50Us, p99Us };
  }
  const runs = repeats.flatMap(({ responses }) => responses ?? []);
  if (runs.length === 0) return figures;
  const all = ascending(runs.flatMap(({ valuesUs }) => valuesUs));
  const later = runs.flatMap(({ valuesUs, periodUs }) => afterFirstResponse(valuesUs, periodUs));
  return {
    ...figures,
    p50Us: percentile(all, 50),
    p99Us: percentile(all, 99),
    maxUs: percentile(all, 100),
    // No report shows these two and no target uses them, but result.json promises them.
    laterP99Us: percentile(later.length > 0 ? ascending(later) : all, 99),
    laterMissed: later.filter((us) => us > runs[0].periodUs).length,
  };
}

function combinedSeries(repeats: Repeat[]): Series {
  const { responses, histogram, series } = repeats[0];
  if (histogram) {
    const point = (percent: number): Point => [histogramPercentile(repeats, percent), percent];
    return { ...series, distribution: PLOTTED_PERCENTS.map(point) };
  }
  if (!responses) return series ?? {};
  const all = ascending(repeats.flatMap((repeat) => repeat.responses?.valuesUs ?? []));
  return {
    ...series,
    responses: thin(responses.valuesUs.map((us, job) => [(job * responses.periodUs) / 1000, us])),
    distribution: PLOTTED_PERCENTS.map((percent) => [percentile(all, percent), percent]),
  };
}

export function summarise(repeats: Repeat[]): Pick<Row, 'figures' | 'repeats' | 'series'> {
  return {
    figures: combinedFigures(repeats),
    repeats: repeats.map((repeat) => combinedFigures([repeat])),
    series: combinedSeries(repeats),
  };
}

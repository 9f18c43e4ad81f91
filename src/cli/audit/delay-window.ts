/** The delays between a recorder's first reading and its latest. */
import {
  BUCKET_BOUNDS_US,
  type Incident,
  type Kept,
  type Tally,
  tallyKeyOf,
} from '../../protocol/incidents';
import type { Counts, DelayGroup } from './audit-terms';
import { forecastOf } from './delay-forecast';

export const MOST_TRACED = 2000;

export const NO_COUNTS: Counts = {
  count: 0,
  totalUs: 0,
  buckets: [...BUCKET_BOUNDS_US.map(() => 0), 0],
};

export const addCounts = (a: Counts, b: Counts, sign = 1): Counts => ({
  count: a.count + sign * b.count,
  totalUs: a.totalUs + sign * b.totalUs,
  buckets: a.buckets.map((count, index) => count + sign * b.buckets[index]),
});

export function countsOf({ delayUs }: Incident): Counts {
  const bucket = BUCKET_BOUNDS_US.filter((bound) => bound < delayUs).length;
  const buckets = NO_COUNTS.buckets.map((_, index) => Number(index === bucket));
  return { count: 1, totalUs: delayUs, buckets };
}

const idOf = (incident: Incident): string =>
  `${incident.time} ${incident.delayUs} ${tallyKeyOf(incident)}`;

const longestFirst = (a: Incident, b: Incident): number => b.delayUs - a.delayUs;

/** A tally that the recorder has forgotten starts again from nothing. */
function growth(now: Tally, before?: Tally): Counts {
  if (!before || now.worst.delayUs < before.worst.delayUs) return now;
  const grown = addCounts(now, before, -1);
  return grown.buckets.some((count) => count < 0) ? now : grown;
}

/** Those of one tally that came in full. They can differ in their forecast, as a lock's do. */
type Listed = Map<string, { counts: Counts; worst: Incident }>;

export class DelayWindow {
  /** The longest first. */
  incidents: Incident[] = [];
  private readonly grown = new Map<string, { counts: Counts; worst: Incident }>();
  private readonly listed = new Map<string, Listed>();

  constructor(private last: Kept) {}

  get count(): number {
    return [...this.grown.values()].reduce((sum, { counts }) => sum + counts.count, 0);
  }

  add(reading: Kept): void {
    const before = new Map(this.last.tallies.map((tally) => [tallyKeyOf(tally.worst), tally]));
    for (const tally of reading.tallies) {
      const key = tallyKeyOf(tally.worst);
      const news = growth(tally, before.get(key));
      if (news.count === 0) continue;
      const counts = addCounts(this.grown.get(key)?.counts ?? NO_COUNTS, news);
      this.grown.set(key, { counts, worst: tally.worst });
    }
    const known = new Set(this.last.incidents.map(idOf));
    const fresh = reading.incidents.filter((incident) => !known.has(idOf(incident)));
    for (const incident of fresh) this.list(incident);
    this.incidents = [...this.incidents, ...fresh].sort(longestFirst).slice(0, MOST_TRACED);
    this.last = reading;
  }

  groups(): DelayGroup[] {
    const keys = new Set([...this.grown.keys(), ...this.listed.keys()]);
    return [...keys].flatMap((key) => this.groupsOf(key));
  }

  private list(incident: Incident): void {
    const [key, forecast] = [tallyKeyOf(incident), forecastOf(incident)];
    const listed: Listed = this.listed.get(key) ?? new Map();
    const { counts = NO_COUNTS, worst = incident } = listed.get(forecast) ?? {};
    listed.set(forecast, {
      counts: addCounts(counts, countsOf(incident)),
      worst: incident.delayUs > worst.delayUs ? incident : worst,
    });
    this.listed.set(key, listed);
  }

  private groupsOf(key: string): DelayGroup[] {
    const groups = [...(this.listed.get(key)?.values() ?? [])]
      .map(({ counts, worst }) => ({
        ...counts,
        worstUs: worst.delayUs,
        isWorstExact: true,
        example: worst,
        isExampleOlder: false,
      }))
      .sort((a, b) => b.count - a.count || b.worstUs - a.worstUs);
    const tally = this.grown.get(key);
    if (!tally) return groups;
    const unlisted = groups.reduce((rest, group) => addCounts(rest, group, -1), tally.counts);
    if (unlisted.count <= 0) return groups;

    // Those that were only counted are taken to be like most of the others.
    const [main = { ...NO_COUNTS, worstUs: 0, example: tally.worst, isExampleOlder: true }] =
      groups;
    const top = unlisted.buckets.findLastIndex((count) => count > 0);
    const most = Math.min(BUCKET_BOUNDS_US[top] ?? Infinity, tally.worst.delayUs);
    const least = Math.max(BUCKET_BOUNDS_US[top - 1] ?? 0, unlisted.totalUs / unlisted.count);
    const worstUs = Math.max(main.worstUs, Math.min(most, Math.floor(least)));
    const isWorstExact = worstUs >= most || unlisted.count === 1;
    return [{ ...main, ...addCounts(main, unlisted), worstUs, isWorstExact }, ...groups.slice(1)];
  }
}

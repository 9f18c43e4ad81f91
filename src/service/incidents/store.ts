import type { Incident, IncidentRecord, Recorded, Tally } from '../../protocol/incidents';
import { type Candidate, groupBy, makeRoom, thin, traitsOf } from './crowding';

export const MOST_TALLIES = 128;
/** The tallies' worst come on top. */
export const MOST_INCIDENTS = 256;
/** Of one tally, and within a factor of two in length. */
export const MOST_REPEATS = 8;

export type Kept = Pick<IncidentRecord, 'incidents' | 'tallies'>;

interface Entry<T> extends Candidate {
  key: string;
  value: T;
}

const keyOf = ({ task, cause, culprit, raisedFor }: Incident): string =>
  JSON.stringify([task.tid, task.name, cause, culprit?.tid, culprit?.name, raisedFor !== null]);

const entryOf = <T>(value: T, incident: Incident, time: string): Entry<T> => ({
  key: keyOf(incident),
  value,
  traits: traitsOf(incident),
  delayUs: incident.delayUs,
  timeMs: Date.parse(time),
});

const sum = (before: Tally, news: Tally): Tally => ({
  count: before.count + news.count,
  totalUs: before.totalUs + news.totalUs,
  buckets: before.buckets.map((count, index) => count + news.buckets[index]),
  lastTime: news.lastTime,
  worst: news.worst.delayUs > before.worst.delayUs ? news.worst : before.worst,
});

/** The incidents that are worth keeping, in a fixed amount of memory. */
export class IncidentStore {
  private tallies = new Map<string, Entry<Tally>>();
  private incidents: Entry<Incident>[] = [];

  get kept(): Kept {
    const tallies = [...this.tallies.values()].map(({ value }) => value);
    const all = new Set([
      ...this.incidents.map(({ value }) => value),
      ...tallies.map(({ worst }) => worst),
    ]);
    return { incidents: [...all].sort((a, b) => Date.parse(a.time) - Date.parse(b.time)), tallies };
  }

  /** Returns those that are now the worst of their task and cause, and were not before. */
  add({ incidents, tallies }: Pick<Recorded, 'incidents' | 'tallies'>): Incident[] {
    const before = this.worstOfEach();
    for (const incident of incidents) this.addIncident(incident);
    for (const tally of tallies) this.addTally(tally);
    const records = [...this.worstOfEach()].flatMap(([key, worst]) =>
      worst.delayUs > (before.get(key)?.delayUs ?? -1) ? [worst] : [],
    );
    this.forgetSurplus();
    return records;
  }

  private worstOfEach(): Map<string, Incident> {
    const found = new Map<string, Incident>();
    for (const { value } of this.tallies.values()) {
      const { task, cause, delayUs } = value.worst;
      const key = `${task.tid} ${cause} ${task.name}`;
      if (delayUs > (found.get(key)?.delayUs ?? -1)) found.set(key, value.worst);
    }
    return found;
  }

  private addIncident(incident: Incident): void {
    const entry = entryOf(incident, incident, incident.time);
    const worst = this.tallies.get(entry.key)?.value.worst;
    // The feed goes on while it is read, so a tally can be one reading ahead.
    if (worst?.time !== incident.time || worst.delayUs !== incident.delayUs)
      this.incidents.push(entry);
  }

  private addTally(news: Tally): void {
    const key = keyOf(news.worst);
    const before = this.tallies.get(key)?.value;
    const tally = before ? sum(before, news) : { ...news };
    if (tally.worst !== before?.worst) tally.worst = this.listed(key, tally.worst);
    this.tallies.set(key, entryOf(tally, tally.worst, tally.lastTime));
  }

  /** The same incident as an object of the list, where it stays when a worse one comes. */
  private listed(key: string, worst: Incident): Incident {
    const same = this.incidents.find(
      (entry) => entry.key === key && entry.delayUs === worst.delayUs,
    );
    if (!same) this.incidents.push(entryOf(worst, worst, worst.time));
    return same?.value ?? worst;
  }

  private forgetSurplus(): void {
    const repeats = groupBy(this.incidents, ({ key, traits }) => key + traits[0]);
    this.incidents = makeRoom(
      repeats.flatMap((crowd) => thin(crowd, MOST_REPEATS)),
      MOST_INCIDENTS,
    );
    const tallies = makeRoom([...this.tallies.values()], MOST_TALLIES);
    this.tallies = new Map(tallies.map((entry) => [entry.key, entry]));
  }
}

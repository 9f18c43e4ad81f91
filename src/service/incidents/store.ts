import { type Incident, type Kept, type Tally, tallyKeyOf } from '../../protocol/incidents';
import { type Candidate, groupBy, makeRoom, thin, traitsOf } from './crowding';

export const MOST_TALLIES = 128;
/** These two are beside the tallies' worst. */
export const MOST_INCIDENTS = 256;
/** Of one tally, and within a factor of two in length. */
export const MOST_REPEATS = 8;

interface Entry<T> extends Candidate {
  key: string;
  value: T;
}

export const taskAndCause = ({ task, cause }: Incident): string =>
  `${task.tid} ${cause} ${task.name}`;

const byTime = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** The incidents that are worth keeping, in a fixed amount of memory. */
export class IncidentStore {
  private tallies = new Map<string, Entry<Tally>>();
  private incidents: Entry<Incident>[] = [];
  private arrivals = 0;

  get kept(): Kept {
    const tallies = [...this.tallies.values()]
      .sort((a, b) => a.arrival - b.arrival)
      .map(({ value }) => value);
    const all = [...tallies.map(({ worst }) => worst), ...this.incidents.map(({ value }) => value)];
    return { incidents: all.sort((a, b) => byTime(a.time, b.time)), tallies };
  }

  /** Returns those that are now the worst of their task and cause, and were not before. */
  add({ incidents, tallies }: Kept): Incident[] {
    for (const incident of incidents) this.addIncident(incident);
    const inOrder = [...tallies].sort((a, b) => byTime(a.lastTime, b.lastTime));
    const records = this.recordsAmong(inOrder.map(({ worst }) => worst));
    for (const tally of inOrder) this.addTally(tally);
    this.forgetSurplus();
    return records;
  }

  private recordsAmong(candidates: Incident[]): Incident[] {
    const old = [...this.tallies.values()].map(({ value }) => value.worst);
    return groupBy([...old, ...candidates], taskAndCause)
      .map((rivals) => rivals.reduce((a, b) => (b.delayUs > a.delayUs ? b : a)))
      .filter((worst) => !old.includes(worst));
  }

  private entryOf<T>(value: T, incident: Incident): Entry<T> {
    const { delayUs } = incident;
    const arrival = this.arrivals++;
    return { key: tallyKeyOf(incident), value, traits: traitsOf(incident), delayUs, arrival };
  }

  private addIncident(incident: Incident): void {
    this.incidents.push(this.entryOf(incident, incident));
  }

  private addTally(news: Tally): void {
    const before = this.tallies.get(tallyKeyOf(news.worst))?.value;
    const tally = { ...news };
    if (before) {
      tally.count += before.count;
      tally.totalUs += before.totalUs;
      tally.buckets = news.buckets.map((count, index) => count + before.buckets[index]);
      if (news.worst.delayUs > before.worst.delayUs) this.addIncident(before.worst);
      else tally.worst = before.worst;
    }
    const entry = this.entryOf(tally, tally.worst);
    this.tallies.set(entry.key, entry);
  }

  private forgetSurplus(): void {
    // An incident can come as itself, and as a tally's worst in the same reading or another.
    const identity = (key: string, { time, delayUs }: Incident): string => time + delayUs + key;
    const distinct = new Map(
      this.incidents.map((entry) => [identity(entry.key, entry.value), entry]),
    );
    for (const { key, value } of this.tallies.values()) distinct.delete(identity(key, value.worst));
    const repeats = groupBy(distinct.values(), ({ key, traits }) => `${traits[0]} ${key}`);
    this.incidents = makeRoom(
      repeats.flatMap((crowd) => thin(crowd, MOST_REPEATS)),
      MOST_INCIDENTS,
    );
    const tallies = makeRoom([...this.tallies.values()], MOST_TALLIES);
    this.tallies = new Map(tallies.map((entry) => [entry.key, entry]));
  }
}

/** What to forget when there is no room: a delay is pushed out only by later ones that are like it. */
import { BUCKET_BOUNDS_US, type Incident } from '../../protocol/incidents';

/** So many of a kind are no crowd. */
export const FEW = 4;

export interface Candidate {
  /** As `traitsOf` gives them. */
  traits: (string | number)[];
  delayUs: number;
  /** Its place in the order of arrival. The wall clock can be set back. */
  arrival: number;
}

/** From the widest to the narrowest: its length within a factor of two, its cause, its program, its task. */
export function traitsOf({ delayUs, cause, task }: Incident): Candidate['traits'] {
  const bucket = BUCKET_BOUNDS_US.findIndex((bound) => delayUs <= bound);
  return [bucket, cause, task.name.replace(/\d+/g, ''), task.tid];
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): T[][] {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.get(key)?.push(item) === undefined) groups.set(key, [item]);
  }
  return [...groups.values()];
}

const highest = <T>(items: T[], score: (item: T) => number): T =>
  items.reduce((best, item) => (score(item) > score(best) ? item : best));

/** The longest, and the latest of the others. */
export function thin<T extends Candidate>(crowd: T[], most: number): T[] {
  if (crowd.length <= most) return crowd;
  const longest = highest(crowd, ({ delayUs }) => delayUs);
  const others = crowd.filter((item) => item !== longest).sort((a, b) => a.arrival - b.arrival);
  return [longest, ...others.slice(others.length - most + 1)];
}

/** Takes from the largest crowd, and from the largest crowd within that, until `most` are left. */
export function makeRoom<T extends Candidate>(items: T[], most: number, depth = 0): T[] {
  if (items.length <= most) return items;
  if (depth === items[0].traits.length) return thin(items, most);
  const groups = groupBy(items, ({ traits }) => traits[depth]).map((members) => ({
    members,
    room: members.length,
  }));
  for (let excess = items.length - most; excess > 0; excess--) {
    const largest = highest(groups, ({ room }) => room);
    if (largest.room <= FEW) break;
    largest.room--;
  }
  const kept = groups.flatMap(({ members, room }) => makeRoom(members, room, depth + 1));
  return thin(kept, most);
}

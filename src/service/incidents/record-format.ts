/** The record as a file holds it: one JSON object with `format`, `bootId`, `incidents` and `tallies`. */
import { BUCKET_BOUNDS_US, type Kept } from '../../protocol/incidents';
import { listOf, orNull, shape, type Test } from '../../protocol/json-shapes';

const FORMAT = 1;
/** Above a full store, whatever its names. */
export const MOST_RECORD_BYTES = 1024 * 1024;

export interface Saved extends Kept {
  bootId: string;
}

const text: Test = (value) => typeof value === 'string';
const number: Test = (value) => typeof value === 'number';
const time: Test = (value) => text(value) && !Number.isNaN(Date.parse(value as string));

const named = { tid: number, name: text };
const runner = { ...named, priority: number };
const span = { fromUs: number, toUs: number };
const culprit = orNull(
  shape({ ...runner, kind: text, ran: orNull(shape({ ...span, totalUs: number })) }),
);
const incident = shape({
  time,
  task: shape({ ...runner, pid: number }),
  cpu: number,
  delayUs: number,
  cause: text,
  culprit,
  raisedFor: orNull(shape(named)),
  thread: orNull(
    shape({ ...runner, ...span, cpu: number, device: orNull(text), work: orNull(text) }),
  ),
  holder: orNull(shape({ behind: culprit })),
});
const tally = shape({
  count: number,
  totalUs: number,
  buckets: listOf(number, BUCKET_BOUNDS_US.length + 1),
  lastTime: time,
  worst: incident,
});
const isSaved = shape({ bootId: text, incidents: listOf(incident), tallies: listOf(tally) });

export const formatRecord = ({ bootId, incidents, tallies }: Saved): string =>
  `${JSON.stringify({ format: FORMAT, bootId, incidents, tallies })}\n`;

/** Throws why it cannot be used. In a record of another boot every id becomes 0, since it now means another task. */
export function parseRecord(json: string, bootId: string): Saved {
  const saved = JSON.parse(json);
  if (saved?.format > FORMAT)
    throw new Error(
      `it has format ${saved.format}, from a newer kprio, and this one reads ${FORMAT}`,
    );
  if (saved?.format !== FORMAT || !isSaved(saved)) throw new Error('a field is missing or wrong');
  if (saved.bootId === bootId) return saved;
  return JSON.parse(json, (key, value) => (key === 'tid' || key === 'pid' ? 0 : value));
}

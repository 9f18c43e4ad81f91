/** The compiled policy, called with plain objects that stand for its rows. */
import * as rows from '../../../generated/rows';
import { ClassId, GuardId } from '../../../src/core/policy/terms';
import type { Row } from '../../../src/rows/row';
import { TestCore } from '../core/test-core';

type Fields<T extends Row> = Omit<T, keyof Row>;
export type Observation = Fields<rows.Observation>;
export type ThreadState = Fields<rows.ThreadState>;

const core = new TestCore();
const seenRow = core.newRow(rows.Observation);
const threadRow = core.newRow(rows.ThreadState);
const setRow = core.newRow(rows.SetSummary);
const seenBytes = core.bytesAt(seenRow.address, rows.Observation.bytes);

function fieldsOf<T extends Row>(row: T): Fields<T> {
  const names = Object.getOwnPropertyNames(Object.getPrototypeOf(row)) as (keyof T)[];
  const fields = names.filter((name) => name !== 'constructor');
  return Object.fromEntries(fields.map((name) => [name, row[name]])) as Fields<T>;
}

const BLANK_SEEN = { ...fieldsOf(seenRow), guard: GuardId.None, threadClass: ClassId.Kthread };
const BLANK_THREAD = { ...fieldsOf(threadRow), guard: GuardId.None };

export const observation = (facts: Partial<Observation>): Observation => ({
  ...BLANK_SEEN,
  ...facts,
});
export const threadState = (facts?: Partial<ThreadState>): ThreadState => ({
  ...BLANK_THREAD,
  ...facts,
});

/** Fills in what these sets ask of the thread. */
export function setDemand(seen: Observation, sets: Partial<rows.SetSummary>[]): void {
  core.exports.clearDemand(Object.assign(seenRow, seen), ClassId.Kthread);
  for (const set of sets)
    core.exports.addDemand(seenRow, Object.assign(setRow, set), ClassId.Kthread);
  Object.assign(seen, fieldsOf(seenRow));
}

/** Fails any test in which a step changes its observation. */
export function step(thread: ThreadState, seen: Observation, elapsedUs: number): void {
  Object.assign(seenRow, seen);
  const before = Buffer.from(seenBytes);
  core.exports.stepPolicy(Object.assign(threadRow, thread), seenRow, elapsedUs);
  if (!before.equals(seenBytes)) throw new Error('a step has changed its observation');
  Object.assign(thread, fieldsOf(threadRow));
}

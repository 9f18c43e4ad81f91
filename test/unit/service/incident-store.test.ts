import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CAUSES, type Incident } from '../../../src/protocol/incidents';
import {
  formatRecord,
  MOST_RECORD_BYTES,
  parseRecord,
} from '../../../src/service/incidents/record-format';
import {
  IncidentStore,
  MOST_INCIDENTS,
  MOST_REPEATS,
  MOST_TALLIES,
} from '../../../src/service/incidents/store';
import { incidentOf, readingOf } from './made-incidents';

const HOUR_MS = 3_600_000;
const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));
const letters = (number: number): string =>
  String(number).replace(/\d/g, (digit) => 'abcdefghij'[Number(digit)]);

function storeWith(incidents: Incident[], perReading = 50): IncidentStore {
  const store = new IncidentStore();
  for (let at = 0; at < incidents.length; at += perReading)
    store.add(readingOf(...incidents.slice(at, at + perReading)));
  return store;
}

describe("last night's miss is still listed", () => {
  const before = times(30, (index) => incidentOf({ atMs: index, delayUs: 41_000 - index }));
  const miss = incidentOf({ atMs: 27 * HOUR_MS, delayUs: 20_000 });

  test.each(
    Object.entries<(index: number) => Partial<Parameters<typeof incidentOf>[0]>>({
      'a preemption in every period': () => ({}),
      'preemptions by ever new culprits': (index) => ({ culpritTid: 1000 + index }),
      'short-lived tasks with its name': (index) => ({ tid: 1000 + index }),
      'short-lived tasks with longer delays': (index) => ({
        tid: 1000 + index,
        name: letters(index),
        delayUs: 300_000,
      }),
      'a pool of threads with delays like it': (index) => ({
        tid: 1000 + index,
        name: `pool-${index}`,
        delayUs: 25_000,
      }),
      'any tasks with as long a delay of another cause': (index) => ({
        tid: 1000 + index,
        name: letters(index),
        delayUs: 25_000,
        cause: 'io',
      }),
    }),
  )('after %s', (_, facts) => {
    const since = times(3000, (index) =>
      incidentOf({ atMs: 28 * HOUR_MS + index, delayUs: 1200, ...facts(index) }),
    );
    const { incidents } = storeWith([...before, miss, ...since]).kept;
    expect(incidents).toContain(miss);
    expect(incidents).toContain(before[0]);
    expect(incidents.at(-1)).toBe(since.at(-1));
  });

  test('in a store that was full of older and longer ones, whose clock was ahead', () => {
    const old = times(1000, (index) =>
      incidentOf({
        atMs: 99 * HOUR_MS + index,
        delayUs: 30_000,
        tid: 1000 + index,
        name: letters(index),
      }),
    );
    expect(storeWith([...old, miss]).kept.incidents).toContain(miss);
  });
});

test('repeats are counted, and only the worst and the latest few are listed', () => {
  const all = times(500, (atMs) => incidentOf({ atMs, delayUs: atMs === 7 ? 1900 : 1200 }));
  const { incidents, tallies } = storeWith(all).kept;
  expect(tallies).toMatchObject([
    { count: 500, totalUs: 600_700, lastTime: all[499].time, worst: all[7] },
  ]);
  expect(tallies[0].buckets[4]).toBe(500);
  expect(incidents).toHaveLength(1 + MOST_REPEATS);
  expect(incidents.slice(1 - MOST_REPEATS)).toEqual(all.slice(1 - MOST_REPEATS));
});

test('an incident is listed once, whether it or its tally is read first', () => {
  const incident = incidentOf({ atMs: 0, delayUs: 5000 });
  const halves = [
    { incidents: [incident], tallies: [] },
    { ...readingOf({ ...incident }), incidents: [] },
  ];
  for (const readings of [halves, [...halves].reverse()]) {
    const store = new IncidentStore();
    for (const reading of readings) store.add(reading);
    expect(store.kept.incidents).toEqual([incident]);
  }
});

test('a new worst is one for its task and cause, whatever the culprit', () => {
  const store = storeWith([incidentOf({ atMs: 0, delayUs: 5000 })]);
  const [shorter, longer, longest, io] = [
    incidentOf({ atMs: 1, delayUs: 5000, culpritTid: 7 }),
    incidentOf({ atMs: 2, delayUs: 6000 }),
    incidentOf({ atMs: 3, delayUs: 7000, culpritTid: 8 }),
    incidentOf({ atMs: 4, delayUs: 1000, cause: 'io' }),
  ];
  expect(store.add(readingOf(shorter))).toEqual([]);
  expect(store.add(readingOf(longer, longest, io))).toEqual([longest, io]);
  expect(store.add({ ...readingOf(longest), incidents: [] })).toEqual([]);
});

test('whatever comes, it stays in bounds, keeps the longest, and reads back from its file', () => {
  const spread = fc.constantFrom(1, 3, 30, 3000);
  const histories = fc.tuple(spread, spread, spread).chain(([tasks, culprits, lengths]) =>
    fc.array(
      fc.record({
        tid: fc.integer({ min: 1, max: tasks }),
        culpritTid: fc.integer({ min: 1, max: culprits }),
        delayUs: fc.integer({ min: 100, max: 1000 * lengths }),
        cause: fc.constantFrom(...CAUSES),
      }),
      { minLength: 1, maxLength: 1500, size: 'max' },
    ),
  );
  const property = fc.property(
    histories,
    fc.integer({ min: 20, max: 400 }),
    (history, perReading) => {
      const all = history.map((facts, atMs) =>
        incidentOf({ ...facts, atMs, name: letters(facts.tid) }),
      );
      const { kept } = storeWith(all, perReading);
      const { incidents, tallies } = kept;
      expect(tallies.length).toBeLessThanOrEqual(MOST_TALLIES);
      expect(incidents.length - tallies.length).toBeLessThanOrEqual(MOST_INCIDENTS);
      expect(incidents).toEqual(all.filter((incident) => incidents.includes(incident)));
      expect(tallies.filter(({ worst }) => !incidents.includes(worst))).toEqual([]);
      const longest = (list: Incident[]): number => Math.max(...list.map(({ delayUs }) => delayUs));
      expect(longest(incidents)).toBe(longest(all));
      const counted = tallies.reduce((sum, { count }) => sum + count, 0);
      if (tallies.length < MOST_TALLIES) expect(counted).toBe(all.length);

      const again = new IncidentStore();
      again.add(parseRecord(formatRecord({ bootId: 'a', ...kept }), 'a'));
      expect(again.kept).toEqual(kept);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test('a full store of the longest names fits in its file', () => {
  // A task may name itself with bytes that JSON needs six characters for.
  const named = { tid: 2 ** 22, name: '\x01'.repeat(15), priority: 99 };
  const span = { fromUs: 2 ** 31, toUs: 2 ** 31 };
  const culprit = {
    ...named,
    kind: 'kernel-thread',
    defaultPriority: 99,
    ran: { ...span, totalUs: 2 ** 31 },
  } as const;
  const long = 'x'.repeat(64);
  const worst: Incident = {
    ...incidentOf({ atMs: 0, delayUs: 2 ** 31, name: named.name, tid: named.tid }),
    culprit,
    raisedFor: named,
    thread: { ...named, ...span, name: long, cpu: 8191, device: long, work: 'x'.repeat(512) },
    holder: { state: 'starved-thread', inheritsPriority: false, behind: culprit },
  };
  const { tallies } = readingOf(...times(MOST_TALLIES, () => worst));
  const incidents = times(MOST_TALLIES + MOST_INCIDENTS, () => worst);
  expect(formatRecord({ bootId: long, incidents, tallies }).length).toBeLessThan(MOST_RECORD_BYTES);
});

import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { describeTime, parseTimestamp } from '../../../src/cli/timestamps';

/** A Friday, and already Saturday in Berlin. */
const NOW = Date.parse('2027-01-01T23:30:00Z');

beforeEach(() => void vi.stubEnv('TZ', 'Europe/Berlin'));
afterEach(() => void vi.unstubAllEnvs());

test.each([
  ['2027-01-01 03:12:00', '2027-01-01T02:12Z'],
  ['2027-07-01 03:12', '2027-07-01T01:12Z'],
  ['27-1-1 3:2:1.25', '2027-01-01T02:02:01.250Z'],
  ['2027-01-01', '2026-12-31T23:00Z'],
  ['03:12', '2027-01-02T02:12Z'],
  ['03:12 UTC', '2027-01-01T03:12Z'],
  ['now', '2027-01-01T23:30Z'],
  ['today', '2027-01-01T23:00Z'],
  ['today UTC', '2027-01-01T00:00Z'],
  ['yesterday', '2026-12-31T23:00Z'],
  ['tomorrow Asia/Tokyo', '2027-01-02T15:00Z'],
  ['-1h', '2027-01-01T22:30Z'],
  ['-1.5h', '2027-01-01T22:00Z'],
  ['-1h30', '2027-01-01T22:29:30Z'],
  ['+5min', '2027-01-01T23:35Z'],
  [' 1h  30min ago', '2027-01-01T22:00Z'],
  ['2 days left', '2027-01-03T23:30Z'],
  ['1M ago', '2026-12-02T13:00Z'],
  ['@1798769520.5', '2027-01-01T02:12:00.500Z'],
  ['Fri 2027-01-01 03:12', '2027-01-01T02:12Z'],
  ['saturday 03:12', '2027-01-02T02:12Z'],
  ['2027-01-01T03:12:00', '2027-01-01T02:12Z'],
  ['2027-01-01T03:12:00.123Z', '2027-01-01T03:12:00.123Z'],
  ['2027-01-01T03:12:00-05:30', '2027-01-01T08:42Z'],
  ['2027-01-01 03:12 +0200', '2027-01-01T01:12Z'],
  ['Fri 2027-01-01 03:12:00 CET', '2027-01-01T02:12Z'],
  ['2027-07-01 03:12 CEST', '2027-07-01T01:12Z'],
  ['2027-07-01 03:12 America/New_York', '2027-07-01T07:12Z'],
  // The clocks skip the first, and show the last twice.
  ['2027-03-28 02:30', '2027-03-28T01:30Z'],
  ['2027-03-28 01:30', '2027-03-28T00:30Z'],
  ['2027-10-31 02:30', '2027-10-31T01:30Z'],
])('%s is %s', (text, instant) => {
  expect(new Date(parseTimestamp(text, NOW))).toEqual(new Date(instant));
});

test.each([
  ...['', 'Fri', '1h', '-', '@', '-1x', '-1h ago', '3', 'noon', '2027-01-01T', '-9999999y'].map(
    (text) => [text, 'as journalctl takes it'],
  ),
  ['2027-02-30', 'no such date'],
  ['2027-13-01', 'no such date'],
  ['24:00', 'no such time'],
  ['Thu 2027-01-01', 'is on a Friday'],
  ['at 03:12', 'no weekday'],
  ['03:12 PST', 'unknown zone'],
  ['03:12 Mars/Olympus', 'unknown zone'],
  ['03:12+25:00', 'no such offset'],
])('"%s" is refused: %s', (text, why) => {
  expect(() => parseTimestamp(text, NOW)).toThrow(why);
});

test('a time that it prints reads back as the same', () => {
  const property = fc.property(fc.integer({ min: 0, max: 4e12 }), (instant) => {
    const text = describeTime(instant);
    expect(describeTime(parseTimestamp(text, NOW))).toBe(text);
    expect(parseTimestamp(new Date(instant).toISOString(), NOW)).toBe(instant);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

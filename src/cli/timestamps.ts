/** Reads a time as journalctl does. systemd.time(7) has the forms. */

const SECOND = 1000;
const DAY = 86_400 * SECOND;

const UNITS: [names: string, ms: number][] = [
  ['us usec µs μs', 0.001],
  ['ms msec', 1],
  // The first is the empty name: a bare number is in seconds.
  [' s sec second seconds', SECOND],
  ['m min minute minutes', 60 * SECOND],
  ['h hr hour hours', 3600 * SECOND],
  ['d day days', DAY],
  ['w week weeks', 7 * DAY],
  ['M month months', (365.25 / 12) * DAY],
  ['y year years', 365.25 * DAY],
];
const DAYS_FROM_TODAY = new Map([
  ['yesterday', -1],
  ['today', 0],
  ['tomorrow', 1],
]);
const WEEKDAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];

const SPAN_PART = / ?(\d+(?:\.\d+)?|\.\d+) ?(\p{L}*)/guy;
const ZONED = /^(.*\d:\d\d?(?:[.,]\d+)?) ?(Z|[+-]\d\d(?::?\d\d)?)$|^(.+) ([A-Z]{3,5}|\w+\/\S+)$/;
const CALENDAR =
  /^(?:(?<weekday>[A-Za-z]+) )?(?:(?<date>(?:\d\d){1,2}-\d\d?-\d\d?)(?:$|[ T](?=\d)))?(?<time>\d\d?:\d\d?(?::\d\d?(?:[.,]\d+)?)?)?$/;

/** How far a zone's clocks are ahead of UTC at an instant, in ms. */
type Zone = (instant: number) => number;

const LOCAL: Zone = (instant) => -new Date(instant).getTimezoneOffset() * 60 * SECOND;

/** In ms since the epoch. What it throws reads on from the text. */
export function parseTimestamp(raw: string, now = Date.now()): number {
  const instant = read(raw.trim().replace(/\s+/g, ' '), now);
  if (!Number.isNaN(new Date(instant).getTime())) return instant;
  throw new Error(
    'must be a time as journalctl takes it, such as "2027-01-01 03:12", 03:12, yesterday or -1h',
  );
}

/** Local time, in a form that `parseTimestamp` reads. */
export function describeTime(time: string | number): string {
  const instant = new Date(time).getTime();
  return new Date(instant + LOCAL(instant)).toISOString().replace('T', ' ').slice(0, -1);
}

function read(text: string, now: number): number {
  if (text === 'now') return now;
  if (text.startsWith('@')) return spanOf(text.slice(1));
  if (/^-| ago$/.test(text)) return now - spanOf(text.replace(/^-| ago$/, ''));
  if (/^\+| left$/.test(text)) return now + spanOf(text.replace(/^\+| left$/, ''));
  const [rest = text, zoneName] = ZONED.exec(text)?.slice(1).filter(Boolean) ?? [];
  const zone = zoneName ? zoneOf(zoneName, now) : LOCAL;
  const wall = wallTimeOf(rest, Math.floor((now + zone(now)) / DAY) * DAY);
  if (Number.isNaN(wall)) return NaN;
  // As in mktime(3): a time that the clocks skip is moved on, and one that they repeat is the later.
  const later = wall - zone(wall + DAY);
  return later + zone(later) === wall ? later : wall - zone(wall - DAY);
}

function spanOf(text: string): number {
  const parts = [...text.matchAll(SPAN_PART)];
  if (text === '' || parts.map(([part]) => part).join('') !== text) return NaN;
  const msOf = (unit: string): number =>
    UNITS.find(([names]) => names.split(' ').includes(unit))?.[1] ?? NaN;
  return parts.reduce((sum, [, number, unit]) => sum + Number(number) * msOf(unit), 0);
}

/** What the zone's clocks show, counted as if they were in UTC. */
function wallTimeOf(text: string, today: number): number {
  const days = DAYS_FROM_TODAY.get(text);
  if (days !== undefined) return today + days * DAY;
  const { weekday, date, time } = CALENDAR.exec(text)?.groups ?? {};
  if (!date && !time) return NaN;
  const midnight = date ? midnightOf(date) : today;
  if (weekday) checkWeekday(weekday, midnight);
  const [hour, minute, second = 0] = (time ?? '0:0').replace(',', '.').split(':').map(Number);
  if (hour > 23 || minute > 59 || second >= 61) throw new Error('has no such time of day');
  return midnight + ((hour * 60 + minute) * 60 + second) * SECOND;
}

function midnightOf(date: string): number {
  const [year, month, day] = date.split('-').map(Number);
  const century = year >= 100 ? 0 : year >= 69 ? 1900 : 2000;
  const midnight = new Date(Date.UTC(century + year, month - 1, day));
  if (midnight.getUTCMonth() !== month - 1) throw new Error('has no such date');
  return midnight.getTime();
}

function checkWeekday(given: string, midnight: number): void {
  const named = WEEKDAYS.find((name) =>
    [name, name.slice(0, 3)].some((form) => form.toLowerCase() === given.toLowerCase()),
  );
  if (!named) throw new Error(`starts with "${given}", which is no weekday`);
  const actual = WEEKDAYS[new Date(midnight).getUTCDay()];
  if (named !== actual) throw new Error(`is on a ${actual}, not a ${named}; give the date too`);
}

function zoneOf(name: string, now: number): Zone {
  if (/^(Z|UTC|GMT)$/.test(name)) return () => 0;
  if (/^[+-]/.test(name)) {
    const offset = offsetOf(name);
    return () => offset;
  }
  if (name.includes('/')) {
    try {
      zoneNameAt(now, 'en', { timeZone: name });
      return (instant) =>
        offsetOf(zoneNameAt(instant, 'en', { timeZone: name, timeZoneName: 'longOffset' }));
    } catch {
      // Told below.
    }
  }
  // An abbreviation is ambiguous, so only the local zone's count. Each locale knows those near it.
  const local = [0, 120, 240]
    .map((days) => now + days * DAY)
    .find((instant) =>
      ['en-US', 'en-GB', 'en-AU', 'en-IN'].some((locale) => zoneNameAt(instant, locale) === name),
    );
  if (local !== undefined) return () => LOCAL(local);
  throw new Error(`has an unknown zone; use UTC, an offset such as +01:00, or Europe/Berlin`);
}

function zoneNameAt(instant: number, locale: string, options?: Intl.DateTimeFormatOptions): string {
  const format = new Intl.DateTimeFormat(locale, { timeZoneName: 'short', ...options });
  return format.formatToParts(instant).find(({ type }) => type === 'timeZoneName')?.value ?? '';
}

function offsetOf(text: string): number {
  const [, sign = '+', hours = '0', minutes = '0'] = /([+-])(\d\d):?(\d\d)?/.exec(text) ?? [];
  if (Number(hours) > 23 || Number(minutes) > 59) throw new Error('has no such offset from UTC');
  return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60 * SECOND;
}

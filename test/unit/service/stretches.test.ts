import { expect, test } from 'vitest';
import { Region, startOf } from '../../../src/core/memory/regions';
import { defaultSettings } from '../../../src/protocol/settings';
import { reportCounters } from '../../../src/service/tables/counters';
import { MappedTables } from '../../../src/service/tables/mapped';
import { View } from '../../../src/service/tables/view';
import { TestCore } from '../core/test-core';

const MINUTE_US = 60_000_000;

/** A reactor that wakes once a minute. Gives both stretches after each of those wake-ups. */
function afterEachMinute(stretchesUs: number[]) {
  const { exports, memory } = new TestCore();
  const regionOf = (region: Region): DataView => memory.regionAt(startOf(region));
  const tables = new MappedTables(regionOf(Region.Engine), regionOf(Region.Feed));
  return stretchesUs.map((stretchUs, minute) => {
    const nowUs = minute * MINUTE_US;
    exports.onWake(nowUs);
    exports.onSleep(stretchUs, false, nowUs);
    return reportCounters(new View(tables, defaultSettings()), 0, nowUs);
  });
}

test.each([
  [0, 10],
  [4, 6],
  [5, 10],
])(
  'a long stretch in minute %i is recent for %i minutes, and the longest for ever',
  (at, minutes) => {
    const stretchesUs = Array.from({ length: 20 }, (_, minute) => (minute === at ? 900 : 30));
    const readings = afterEachMinute(stretchesUs).slice(at);
    expect(readings.map(({ recentStretchUs }) => recentStretchUs)).toEqual(
      readings.map((_, since) => (since < minutes ? 900 : 30)),
    );
    expect(readings.map(({ longestStretchUs }) => longestStretchUs)).toEqual(
      readings.map(() => 900),
    );
  },
);

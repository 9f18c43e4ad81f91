import { expect, test } from 'vitest';
import { Gauges } from '../../../src/daemon/gauges';
import { reportCounters } from '../../../src/service/tables/counters';
import { Simulation } from '../engine/simulation';

const MINUTE_US = 60_000_000;

/** A reactor that wakes once a minute. Gives both stretches after each of those wake-ups. */
function afterEachMinute(stretchesUs: number[]) {
  const machine = new Simulation();
  const gauges = new Gauges(machine.engine.parts.common, machine.nowUs);
  return stretchesUs.map((stretchUs, minute) => {
    const nowUs = (machine.nowUs + minute * MINUTE_US) | 0;
    gauges.onWake(nowUs);
    gauges.onSleep(stretchUs, false, nowUs);
    return reportCounters(machine.view(), 0, machine.nowUs);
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

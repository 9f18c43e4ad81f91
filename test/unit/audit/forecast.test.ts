import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { auditLines } from '../../../src/cli/audit/audit-lines';
import { forecastOf, payersOf } from '../../../src/cli/audit/delay-forecast';
import { DelayWindow } from '../../../src/cli/audit/delay-window';
import { noteOwnLoad } from '../../../src/cli/audit/own-load';
import { IncidentStore } from '../../../src/service/incidents/store';
import { FakeRoot } from '../kernel/fake-root';
import {
  CONTROL,
  delay,
  hostileDelays,
  locked,
  preempted,
  recordIn,
  reportOn,
  runner,
} from './delays';

const at = (priority: number) => ({ ...CONTROL, priority });
const spinning = (priority: number) =>
  delay({ task: at(priority), culprit: runner(priority, { tid: CONTROL.tid }) });
const other = (cause: 'io' | 'page-fault' | 'throttled' | 'unknown') =>
  delay({ cause, culprit: null, thread: null });

test.each([
  ['a thread behind a lower task', delay({ culprit: runner(59) }), 'removed', /raise kworker/],
  ['a thread behind an ordinary process', delay({ culprit: runner(0) }), 'removed', /would pay/],
  [
    'a thread behind several',
    delay({ delayUs: 70_000 }),
    'removed',
    /only 39.8 ms, so the rest may stay/,
  ],
  [
    'a thread behind another',
    delay({ culprit: runner(50, { kind: 'kernel-thread' }) }),
    'removed',
    /works for the same task/,
  ],
  ['a thread behind an equal', delay({ culprit: runner(60) }), 'stays', /Lower hog/],
  ['a thread behind a higher task', delay({ culprit: runner(80) }), 'stays', /relief/],
  ['a thread behind nobody known', delay({ culprit: null }), 'unknown', /not known/],
  ['a thread behind the spinner', spinning(98), 'removed', /above the spinning task/],
  ['a spinner at the ceiling', spinning(99), 'stays', /98 or less/],
  ['a deadline task behind 98', delay({ task: at(100), culprit: runner(98) }), 'removed', /raise/],
  [
    'a deadline task behind 99',
    delay({ task: at(100), culprit: runner(99) }),
    'stays',
    /98 or less/,
  ],
  ["a holder's thread behind a lower task", locked({}), 'removed', /above hog/],
  ["a holder's thread behind a higher task", locked({ behind: runner(80) }), 'stays', /Lower hog/],
  ['a lock without inheritance', locked({ inheritsPriority: false }), 'stays', /PRIO_INHERIT/],
  ['a holder without a CPU', locked({ state: 'runnable' }), 'stays', /away from hog/],
  ['a holder that waits for I/O', locked({ state: 'io' }), 'stays', /critical section/],
  ['a higher task', preempted(), 'stays', /Raise control/],
  ['a lower task', preempted({ culprit: runner(30) }), 'stays', /inherited/],
  [
    'a pinned worker',
    preempted({ culprit: runner(70, { kind: 'kernel-thread' }) }),
    'stays',
    /pinned/,
  ],
  ['a boost', preempted({ raisedFor: { tid: 5, name: 'radar' } }), 'stays', /for radar/],
  ['throttling', other('throttled'), 'stays', /doctor/],
  ['a page fault', other('page-fault'), 'stays', /mlockall/],
  ['a disk', other('io'), 'stays', /another thread/],
  ['no known cause', other('unknown'), 'unknown', /could not tell/],
])('the forecast for %s', (_, incident, forecast, advice) => {
  expect(forecastOf(incident)).toBe(forecast);
  const [finding] = reportOn([incident]).tasks[0].findings;
  expect(finding).toMatchObject({ forecast, advice: expect.stringMatching(advice) });
  expect(finding.payers.length > 0).toBe(forecast === 'removed');
});

test("the hog pays, and the tasks between that can run on the thread's CPU", () => {
  const seen = (
    [
      ['below', 29, [0, 1]],
      ['peer', 30, [1]],
      ['between', 45, null],
      ['elsewhere', 45, [0]],
      ['equal', 60, [1]],
    ] as [string, number, number[] | null][]
  ).map(([name, priority, cpus], tid) => ({
    tid,
    name,
    priority,
    cpus,
    fromMs: 0,
    toMs: Infinity,
  }));
  const gone = { ...seen[2], name: 'gone', toMs: 1 };
  const incident = delay({ thread: { ...delay().thread!, cpu: 1 } });
  const payers = payersOf(incident, [...seen, gone, { ...seen[2], ...runner(30) }]);
  expect(payers.map(({ name }) => name)).toEqual(['hog', 'between', 'peer']);
});

describe('the verdict', () => {
  const live = { recorder: { ...reportOn([]).recorder, source: 'live-daemon' as const } };

  test.each([
    ['no-tasks', reportOn([]), /^No real-time task was seen/],
    ['no-delays', reportOn([], { taskCount: 2 }), /^No real-time task was delayed.*gain nothing/],
    [
      'removes-all',
      reportOn([delay(), delay()]),
      /^kprio would remove all 2 .*would pay.*: hog \(230\) at 30/,
    ],
    [
      'removes-some',
      reportOn([delay(), preempted()]),
      /^kprio would remove 1 of 2 .*rest .*preempted by/,
    ],
    ['removes-none', reportOn([preempted()]), /^kprio would gain nothing/],
    ['removes-none', reportOn([other('unknown')]), /^The audit found 1 delay.*does not tell/],
    ['already-running', reportOn([delay()], live), /^kprio is running, and 1 delay remained/],
  ])('%s', (verdict, report, words) => {
    expect(report.verdict).toBe(verdict);
    expect(report.summary.join(' ')).toMatch(words);
  });

  test('promises nothing of a daemon that is at work', () => {
    const lines = auditLines({ columns: 200, colour: false }, reportOn([delay()], live));
    expect(lines.join('\n')).not.toMatch(/would/);
  });

  test('names what the feed cannot see, also when it found nothing', () => {
    const recorder = { ...live.recorder, feedGaps: ['It sees no locks.'] };
    const lines = auditLines({ columns: 80, colour: false }, reportOn([], { recorder }));
    expect(lines).toContain('It sees no locks.');
  });

  test('owns up to the delays that the audit caused', () => {
    const root = new FakeRoot({
      '/proc/200/status': 'Name:\tnode\nTgid:\t7',
      '/proc/7/comm': 'kprio-audit',
    });
    const { findings } = reportOn([delay(), delay({ culprit: runner(0) })]).tasks[0];
    expect(noteOwnLoad(findings, root.path)).toEqual([
      expect.stringContaining('in the way in 1 delay'),
    ]);
  });

  test('fits a terminal, and gives it no control character', () => {
    for (const line of auditLines({ columns: 80, colour: false }, reportOn(hostileDelays())))
      expect(line).toMatch(/^[ -~]{0,80}$/);
  });

  test.each([
    [39_999, true],
    [40_000, false],
  ])('with a limit of %i us', (failAboveUs, isAboveLimit) =>
    expect(reportOn([delay()], { failAboveUs })).toMatchObject({ isAboveLimit }),
  );
});

describe('the window', () => {
  test('counts what came since the first reading, and claims no worst that it does not know', () => {
    const lengths = fc.array(fc.integer({ min: 1001, max: 5e6 }), { maxLength: 30 });
    const polls = fc.array(fc.tuple(lengths, fc.boolean()), { maxLength: 5 });
    const of = (list: number[]) => list.map((delayUs) => delay({ delayUs }));
    const property = fc.property(lengths, polls, (earlier, later) => {
      const store = recordIn(new IncidentStore(), of(earlier));
      const window = new DelayWindow(store.kept);
      for (const [list, isFlood] of later) window.add(recordIn(store, of(list), { isFlood }).kept);
      const all = later.flatMap(([list]) => list);
      if (all.length === 0) return void expect(window.groups()).toEqual([]);
      const [{ count, totalUs, worstUs, isWorstExact }] = window.groups();
      expect([count, totalUs]).toEqual([all.length, all.reduce((a, b) => a + b)]);
      if (isWorstExact) expect(worstUs).toBe(Math.max(...all));
      else expect(worstUs).toBeLessThanOrEqual(Math.max(...all));
    });
    fc.assert(property, { seed: 25, numRuns: 300 });
  });

  test("does not take last night's worst for the audit's", () => {
    const store = recordIn(new IncidentStore(), [delay({ delayUs: 900_000 })]);
    const window = new DelayWindow(store.kept);
    window.add(
      recordIn(store, [delay({ delayUs: 3000 }), delay({ delayUs: 3500 })], { isFlood: true }).kept,
    );
    expect(window.groups()).toMatchObject([
      { count: 2, worstUs: 3250, isWorstExact: false, isExampleOlder: true },
    ]);
  });

  test('keeps its counts when the daemon forgets a tally', () => {
    const window = new DelayWindow({ incidents: [], tallies: [] });
    window.add(recordIn(new IncidentStore(), [delay(), delay()]).kept);
    window.add(recordIn(new IncidentStore(), [delay({ delayUs: 2000 })]).kept);
    expect(window.groups()).toMatchObject([{ count: 3, worstUs: 40_000 }]);
  });

  test('gives the waits for one lock their own forecasts', () => {
    const { tasks } = reportOn([
      locked({}),
      locked({}),
      locked({ state: 'running' }, { delayUs: 2000 }),
    ]);
    expect(tasks[0].findings).toMatchObject([
      { forecast: 'removed', count: 2 },
      { forecast: 'stays', count: 1 },
    ]);
  });
});

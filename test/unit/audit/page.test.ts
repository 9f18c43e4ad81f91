import { pathToFileURL } from 'node:url';
import { delimiter, join } from 'node:path';
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { renderPage } from '../../../src/cli/audit/page-main';
import { perfettoTrace } from '../../../src/cli/audit/perfetto';
import { printable } from '../../../src/text/printable';
import { isMatrixChosen } from '../../harness/matrix';
import { FakeRoot } from '../kernel/fake-root';
import {
  CONTROL,
  delay,
  HOSTILE_NAMES,
  hostileDelays,
  locked,
  preempted,
  reportOn,
} from './delays';

const tagsOf = (page: string): string[] => page.match(/<\/?\w+|\s[\w-]+="/g) ?? [];

test('no name adds a tag or an attribute', () => {
  const hostile = JSON.stringify(reportOn(hostileDelays()));
  const tame = HOSTILE_NAMES.map((name) => JSON.stringify(name).slice(1, -1)).reduce(
    (json, name) => json.replaceAll(name, 'tame'),
    hostile,
  );
  expect(tame).not.toContain('script');
  expect(tagsOf(renderPage(JSON.parse(hostile)))).toEqual(tagsOf(renderPage(JSON.parse(tame))));
});

test.each([
  [delay(), ['task', 'kernel-thread', 'culprit']],
  [locked({}), ['task', 'lock-holder', 'kernel-thread', 'culprit']],
  [preempted({ culprit: null, delayUs: 9e6 }), ['task']],
])('a timeline has a lane for each party: %#', (incident, lanes) => {
  const page = renderPage(reportOn([incident]));
  expect(page.match(/(?<=class="lane )[\w-]+/g)).toEqual(lanes);
  expect(page).not.toMatch(/NaN|undefined|Infinity/);
});

test('a page without delays has its verdict, and no chart', () => {
  const page = renderPage(reportOn([]));
  expect(page).toContain('<h1>No real-time task was seen');
  expect(page).not.toContain('<svg');
});

test('in the trace, slices keep their times, and none overlap on a track', () => {
  const on = (ms: number) => new Date(Date.UTC(2027, 0, 1, 3, 12, 0, ms)).toISOString();
  const incidents = [
    delay({ time: on(10), delayUs: 40_400 }),
    delay({ time: on(11), task: { ...CONTROL, tid: 101 } }),
    delay({ time: on(50) }),
  ];
  type Event = { ph: string; tid: number; ts: number; dur: number; args: { name: string } };
  const { traceEvents } = perfettoTrace(reportOn(incidents), incidents) as { traceEvents: Event[] };
  const tracks = traceEvents
    .filter(({ ph, tid }) => ph === 'M' && tid)
    .map(({ tid, args }) => [
      args.name.split(':')[0],
      ...traceEvents
        .filter((one) => one.ph === 'X' && one.tid === tid)
        .flatMap(({ ts, dur }) => [ts, ts + dur]),
    ]);
  expect(tracks).toEqual([
    ['task', 10_000, 50_400, 50_400, 90_400],
    ['kernel thread', 10_020, 49_950, 50_420, 90_350],
    ['culprit', 10_000, 49_900, 50_400, 90_300],
    ['task', 11_000, 51_000],
    ['kernel thread', 11_020, 50_950],
    ['culprit', 11_000, 50_900],
  ]);
});

// Installing a browser takes longer than CI has to spare.
test.runIf(isMatrixChosen())(
  'a browser shows names as text, draws within bounds, and fetches nothing',
  async () => {
    const executablePath = process.env.PATH?.split(delimiter)
      .map((dir) => join(dir, 'chromium'))
      .find(existsSync);
    if (!executablePath) throw new Error('chromium is missing. Run: npm run setup matrix');
    const root = new FakeRoot({
      '/audit.html': renderPage(reportOn([...hostileDelays(), locked({}), preempted()])),
    });
    const { chromium } = await import('playwright-core');
    const browser = await chromium.launch({ executablePath, args: ['--disable-quic'] });
    onTestFinished(() => browser.close());
    // Without the page's own policy, which would hide an attempt.
    const page = await browser.newPage({ bypassCSP: true, offline: true });
    const requests: string[] = [];
    page.on('request', (request) => requests.push(request.url()));
    const url = pathToFileURL(`${root.path}/audit.html`).href;
    await page.goto(url);

    expect(requests).toEqual([url]);
    expect(await page.title()).toBe('kprio audit of robot');
    expect(await page.locator('script, img, link, [onload]').count()).toBe(0);
    const headings = (await page.locator('h3').allInnerTexts()).join('\n');
    for (const name of HOSTILE_NAMES) expect(headings).toContain(printable(name));
    expect(await page.locator('svg.distribution').count()).toBe(6);
    expect(await page.locator('svg.timeline').count()).toBe(7);
    const strays =
      await page.evaluate(`[...document.querySelectorAll('svg text, svg rect')].filter((part) => {
    const [box, frame] = [part, part.ownerSVGElement].map((one) => one.getBoundingClientRect());
    return !box.width || box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
  }).map((part) => part.outerHTML)`);
    expect(strays).toEqual([]);
    await page.setViewportSize({ width: 380, height: 800 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(380);
  },
  120_000,
);

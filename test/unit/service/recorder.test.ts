import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, promises as fs, readdirSync, readFileSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import type { Incident, Recorded } from '../../../src/protocol/incidents';
import type { LogFields } from '../../../src/protocol/messages';
import { RETRY_PAUSE_MS, WRITE_PAUSE_MS } from '../../../src/service/incidents/archive';
import {
  formatRecord,
  MOST_RECORD_BYTES,
  parseRecord,
} from '../../../src/service/incidents/record-format';
import { Recorder } from '../../../src/service/incidents/recorder';
import { BURST_LINES, LINE_SPACING_MS } from '../../../src/service/incidents/worst-log';
import { createLog } from '../../../src/service/log';
import { Problems } from '../../../src/service/open-problems';
import { describeIncident } from '../../../src/text/incident-words';
import { FakeRoot } from '../kernel/fake-root';
import { incidentOf, readingOf } from './made-incidents';

const MISS = incidentOf({ atMs: 0, delayUs: 20_000 });
const LATER = incidentOf({ atMs: 1000, delayUs: 3000 });
const [RUN, ARCHIVE] = ['/run/incidents.json', '/lib/incidents.json'];

let root: FakeRoot;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['performance'] });
  root = new FakeRoot();
  mkdirSync(`${root.path}/run`);
});
afterEach(() => void vi.useRealTimers().restoreAllMocks());

/** One run of the service. One that is not closed has been killed. */
class Run {
  readonly lines: LogFields[] = [];
  readonly recorder: Recorder;
  readonly problems: Problems;
  private readonly unread: Recorded[] = [];

  constructor(
    public usesArchive = false,
    bootId = 'first',
  ) {
    const log = createLog({ write: (line) => this.lines.push(JSON.parse(line)) }, 'json');
    this.problems = new Problems(log);
    this.recorder = new Recorder(
      { read: async () => this.unread.shift() ?? readingOf() },
      {
        runPath: root.path + RUN,
        archivePath: root.path + ARCHIVE,
        bootId,
        usesArchive: () => this.usesArchive,
      },
      log,
      this.problems,
    );
  }

  happen(...incidents: Incident[]): Recorder {
    this.unread.push(readingOf(...incidents));
    return this.recorder;
  }

  async listed(): Promise<Incident[]> {
    await this.recorder.check();
    return (await this.recorder.current()).incidents;
  }
}

const textOf = (path: string): string => readFileSync(root.path + path, 'utf8');
const archived = (): Incident[] => JSON.parse(textOf(ARCHIVE)).incidents;
const reboot = (): void => rmSync(root.path + RUN);

test('a query reads the feed first', async () => {
  const run = new Run();
  await run.recorder.check();
  expect((await run.happen(MISS).current()).incidents).toEqual([MISS]);
});

test('incidents outlive a kill, and are neither logged nor counted in the metrics again', async () => {
  const first = new Run();
  await first.happen(MISS).check();
  expect(first.recorder.totals.byCause.preempted.totalUs).toBe(20_000);
  const second = new Run();
  await second.happen(LATER).check();
  expect(await second.recorder.current()).toMatchObject({
    incidents: [MISS, LATER],
    tallies: [{ count: 2 }],
  });
  expect(second.lines).toEqual([]);
  expect(second.recorder.totals.byCause.preempted.totalUs).toBe(3000);
  expect(readdirSync(root.path)).toEqual(['run']);
});

test('with nothing new no file is opened, but one that was removed comes back', async () => {
  const run = new Run(true);
  await run.happen(MISS).check();
  vi.advanceTimersByTime(WRITE_PAUSE_MS);
  await run.recorder.check();
  const open = vi.spyOn(fs, 'open');
  vi.advanceTimersByTime(WRITE_PAUSE_MS);
  await run.listed();
  expect(open).not.toHaveBeenCalled();
  rmSync(root.path + RUN);
  await run.recorder.check();
  expect(await new Run().listed()).toEqual([MISS]);
});

describe('across a reboot', () => {
  test('the file is written after a pause, and at a stop', async () => {
    const run = new Run(true);
    await run.recorder.check();
    vi.advanceTimersByTime(WRITE_PAUSE_MS - 1);
    await run.happen(MISS).check();
    expect(archived()).toEqual([]);
    vi.advanceTimersByTime(1);
    await run.recorder.check();
    expect(archived()).toEqual([MISS]);
    await run.happen(LATER).close();
    expect(archived()).toEqual([MISS, LATER]);
    expect(readdirSync(`${root.path}/lib`)).toEqual(['incidents.json']);
  });

  test('a restart writes it only if a kill had left it behind', async () => {
    const first = new Run(true);
    await first.recorder.check();
    await first.happen(MISS).check();
    await new Run(true).recorder.check();
    expect(archived()).toEqual([MISS]);
    const rename = vi.spyOn(fs, 'rename');
    await new Run(true).recorder.close();
    expect(rename).not.toHaveBeenCalled();
  });

  test("an earlier boot's ids become 0, and its counts are taken in once", async () => {
    await new Run(true).happen(MISS).close();
    reboot();
    const second = new Run(true, 'second');
    await second.recorder.check();
    await second.happen(LATER).current();
    const third = new Run(true, 'second');
    await third.recorder.check();
    expect((await third.recorder.current()).tallies).toMatchObject([
      {
        count: 1,
        worst: { time: MISS.time, task: { tid: 0, pid: 0, name: 'loop' }, culprit: { tid: 0 } },
      },
      { count: 1, worst: LATER },
    ]);
  });

  test('the file is left alone while the option is off, and taken in when a reload sets it', async () => {
    await new Run(true).happen(MISS).close();
    reboot();
    const run = new Run(false, 'second');
    await run.happen(LATER).check();
    expect([await run.listed(), archived()]).toEqual([[LATER], [MISS]]);
    run.usesArchive = true;
    expect(await run.listed()).toHaveLength(2);
    expect(archived()).toHaveLength(2);
  });

  test('a write that fails is a problem, until one works', async () => {
    root.write('/lib', 'not a directory');
    const run = new Run(true);
    await run.happen(MISS).check();
    expect(run.problems.all).toMatchObject([
      { kind: 'incidents', summary: expect.stringMatching(/ENOTDIR.*a reboot/) },
    ]);
    rmSync(`${root.path}/lib`);
    vi.advanceTimersByTime(RETRY_PAUSE_MS);
    await run.recorder.check();
    expect([run.problems.all, archived()]).toEqual([[], [MISS]]);
  });

  test('a disk that hangs holds no query up', async () => {
    const { open } = fs;
    vi.spyOn(fs, 'open').mockImplementation((path, ...rest) =>
      path === root.path + ARCHIVE ? new Promise(() => undefined) : open(path, ...rest),
    );
    const run = new Run(true);
    void run.recorder.check();
    await run.recorder.current();
    expect((await run.happen(MISS).current()).incidents).toEqual([MISS]);
  });
});

const GOOD = formatRecord({ bootId: 'first', ...readingOf(MISS) });

describe.each([RUN, ARCHIVE])('%s', (path) => {
  test.each([
    ['empty', '', 'damaged'],
    ['cut short', GOOD.slice(0, 99), 'damaged'],
    ['of another shape', GOOD.replace('"task"', '"tusk"'), 'a field is missing'],
    ['newer', GOOD.replace('"format":1', '"format":2'), 'a newer kprio'],
    ['too large', GOOD.padEnd(MOST_RECORD_BYTES + 1), 'too large'],
  ])('if %s, is reported and set aside', async (_, text, reason) => {
    root.write(path, Buffer.from(text));
    const run = new Run(true);
    await run.happen(LATER).close();
    expect(run.lines).toMatchObject([
      {
        level: 'warn',
        reason: expect.stringContaining(reason),
        keptAs: `${root.path}${path}.unread`,
      },
    ]);
    expect(textOf(`${path}.unread`)).toBe(text);
    expect(JSON.parse(textOf(path)).incidents).toEqual([LATER]);
  });
});

test('a FIFO in its place hangs nothing', async () => {
  execFileSync('mkfifo', [root.path + RUN]);
  expect(await new Run().listed()).toEqual([]);
  expect(existsSync(`${root.path}${RUN}.unread`)).toBe(true);
});

test('a file that cannot be set aside is not written over', async () => {
  root.write(RUN, 'damaged');
  root.write(`${RUN}.unread/file`, '');
  const run = new Run();
  expect((await run.happen(MISS).current()).incidents).toEqual([MISS]);
  expect(textOf(RUN)).toBe('damaged\n');
  expect(run.problems.all[0].summary).toContain('a restart would lose incidents');
});

test('with any byte changed, a file is refused or can be put into words', () => {
  const property = fc.property(fc.nat(GOOD.length - 1), fc.nat(127), (at, byte) => {
    let incidents: Incident[];
    try {
      ({ incidents } = parseRecord(
        GOOD.slice(0, at) + String.fromCharCode(byte) + GOOD.slice(at + 1),
        'first',
      ));
    } catch {
      return;
    }
    expect(incidents.map(describeIncident)).toEqual([expect.stringMatching(/ (waited|was) .*\.$/)]);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

describe('the log', () => {
  test('has a new worst with its fields, and no repeat', async () => {
    const run = new Run();
    await run.happen({ ...MISS, raisedFor: { tid: 7, name: 'audio' } }).check();
    await run.happen(LATER).check();
    expect(run.lines).toMatchObject([
      {
        msg: expect.stringMatching(/^a new worst delay: loop \(100\).*hog \(200\)/),
        ...{
          began: MISS.time,
          task: 'loop',
          tid: 100,
          cpu: 1,
          delayUs: 20_000,
          cause: 'preempted',
        },
        ...{ culprit: 'hog', culpritTid: 200, raisedFor: 'audio', raisedForTid: 7 },
      },
    ]);
  });

  test('has a bounded rate in a flood, and then the longest first', async () => {
    const run = new Run();
    const flood = Array.from({ length: 100 }, (_, at) =>
      incidentOf({ atMs: at, delayUs: 1500, tid: 1000 + at }),
    );
    for (const incident of [...flood.slice(0, 50), MISS, ...flood.slice(50)])
      await run.happen(incident).check();
    expect(run.lines).toHaveLength(BURST_LINES);
    vi.advanceTimersByTime(LINE_SPACING_MS);
    await run.recorder.check();
    expect(run.lines.slice(BURST_LINES)).toMatchObject([
      { delayUs: 20_000, skipped: 101 - 2 * BURST_LINES },
    ]);
  });
});

/** How `incidents`, `explain`, `status` and `top` show the daemon's record. */
import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import type { ask } from '../../../src/cli/client';
import { explain, type TasksExplanation } from '../../../src/cli/explain-report';
import { type Period, within } from '../../../src/cli/incident-selection';
import { readStatus } from '../../../src/cli/status-report';
import { isNamed, type Wanted } from '../../../src/cli/task-names';
import { taskLines } from '../../../src/cli/view/explain-task';
import { incidentLines } from '../../../src/cli/view/incident-lines';
import { statusLines, statusParts } from '../../../src/cli/view/status-lines';
import { widthOf } from '../../../src/cli/view/terminal-text';
import type { IncidentsReply, Request } from '../../../src/protocol/control';
import { CAUSES } from '../../../src/protocol/incidents';
import { UserError } from '../../../src/user-error';
import { FakeRoot, type FakeThread, KTHREAD } from '../kernel/fake-root';
import { FakeReactor } from '../service/fake-reactor';
import { sampleStall, sampleState } from '../service/samples';
import { at, HOG, incident, LOOP, recordOf, WORKER } from './sample-incidents';

const screen = { columns: 80, colour: false };
const unwrapped = (text: string) => text.replace(/\n */g, ' ');
const UNKNOWN = 'unknown request; use the kprio command of the same version';
const FIFO_60 = { policy: 1, priority: 60 };

const STARVED = incident('03:12:00.250', { cause: 'starved-thread', thread: WORKER });
const PREEMPTED = incident('03:20:00', { delayUs: 153_000 });
const OTHER = incident('03:30:00', {
  task: { tid: 201, pid: 200, name: 'a-very-long-nam', priority: 9 },
});

beforeEach(() => void vi.setSystemTime(at('03:31:00')));
afterEach(() => void vi.useRealTimers());

/** With no record, the daemon is older than the recorder. */
function answer({ query }: Request, record: IncidentsReply | null): unknown {
  const { daemon } = recordOf();
  if (query === 'status') return { ...sampleState(), sets: [], daemon };
  if (query === 'history') return { daemon, task: LOOP, dependencies: [] };
  return record;
}

function machine(record: IncidentsReply | null, threads: Record<number, FakeThread> = {}) {
  const root = new FakeRoot({ '/proc/uptime': '3600.00 0' });
  for (const [id, thread] of Object.entries(threads)) {
    const tgid = thread.tgid ?? id;
    root.addThread(Number(id), { ...thread, status: `Tgid:\t${tgid}` });
    root.write(`/proc/${tgid}/task/${id}/comm`, thread.name);
    if (thread.tgid) root.link(`/proc/${id}`, `/proc/${tgid}`);
  }
  const askDaemon = (async (request: Request) =>
    answer(request, record) ?? Promise.reject(new UserError(UNKNOWN))) as typeof ask;
  const report = (wanted: Wanted) =>
    explain(wanted, askDaemon, root.path) as Promise<TasksExplanation>;
  return {
    report,
    explain: async (wanted: Wanted) => taskLines(screen, await report(wanted)).join('\n'),
    json: () => readStatus(askDaemon),
    status: async (rows?: number) =>
      statusLines(screen, await readStatus(askDaemon), true, rows).join('\n'),
  };
}

function listed(record: IncidentsReply, period: Period = {}): string {
  return incidentLines(screen, { ...record, ...within(record, period) }, period, 0).join('\n');
}

describe('incidents', () => {
  const repeats = ['03:00:00', '03:00:01', '03:00:30', '03:05:00'].map((clock, index) =>
    incident(clock, { delayUs: 41_000 + (index % 2) * 1000 }),
  );

  test('tells close repeats once, but not a much longer delay among them', () => {
    const miss = incident('03:00:10', { delayUs: 153_000 });
    expect(listed(recordOf(...repeats.toSpliced(2, 0, miss), STARVED))).toMatchInlineSnapshot(`
      "2027-01-01 03:00:01.000
        loop (100) at 60 waited 42.0 ms for CPU 1 while hog (300) at 80 ran for 39.0
        ms.
        The worst of 3 like it from 03:00:00 to 03:00:30.
      2027-01-01 03:00:10.000
        loop (100) at 60 waited 153.0 ms for CPU 1 while hog (300) at 80 ran for 39.0
        ms.
      2027-01-01 03:05:00.000
        loop (100) at 60 waited 42.0 ms for CPU 1 while hog (300) at 80 ran for 39.0
        ms.
      2027-01-01 03:12:00.250
        loop (100) at 60 waited 41.0 ms for the kernel thread kworker/u2:0 (11) to run
        flush_to_ldisc. That thread waited 40.0 ms for CPU 0 while hog (300) at 80 ran
        for 39.0 ms."
    `);
  });

  test('owns up to repeats that were only counted, where they may lie in the period', () => {
    const record = recordOf(...repeats);
    record.tallies[0].count = 5000;
    const [early, late] = ['02:00', '03:06'].map((clock) => Date.parse(at(clock)));
    expect(listed(record, { until: early })).toMatchInlineSnapshot(`
      "No incident is on record until 2027-01-01 02:00:00. The daemon has run for 9 s.
      kprio records delays of 1.0 ms or more, unless the configuration gives a task
      another threshold.

      These came too often for each to be kept. The counts are of the whole record,
      and more may lie in this period:
      DELAYED TASK  DELAYS        LAST    WORST  CAUSE OF THE WORST
      loop (100)      5000  26 min ago  42.0 ms  behind hog"
    `);
    expect(listed(record)).toContain('The worst of at least 3 like it');
    expect(listed(record, { since: late })).not.toContain('5000');
    expect(within(record, {}).tallies).toMatchObject([{ count: 5000, dropped: 4996 }]);
    expect(within(recordOf(...repeats), { until: early }).tallies).toEqual([]);
  });

  test('with none, gives the threshold and what the feed cannot see', () => {
    const record = { ...recordOf(), thresholdUs: 250 };
    record.daemon.feedGaps = ['It sees no locks.'];
    expect(unwrapped(listed(record))).toMatch(/^No incident is on record\..* 250 us .*no locks/);
  });
});

describe('the command', () => {
  async function cliWith(record: IncidentsReply | null): Promise<FakeReactor> {
    const cli = new FakeReactor();
    const server = createServer((client) =>
      client.once('data', (line) => {
        const reply = answer(JSON.parse(String(line)), record);
        client.end(`${JSON.stringify(reply ? { reply } : { error: UNKNOWN })}\n`);
      }),
    );
    onTestFinished(() => void server.close());
    await once(server.listen(`${cli.dir.path}/kprio-root.sock`), 'listening');
    return cli;
  }

  test.each([
    [[], [STARVED, PREEMPTED, OTHER]],
    [['--since', '2027-01-01 03:20', '--until', '2027-01-01 03:20'], [PREEMPTED]],
    [
      ['--since', '-100y', '--task', 'loop'],
      [STARVED, PREEMPTED],
    ],
    [['--task', '200'], [OTHER]],
    [['--task', '201'], [OTHER]],
    [['--task', 'a-very-long-name-indeed'], [OTHER]],
    [['--task', 'loo'], []],
  ])('incidents --json %j', async (flags, incidents) => {
    const cli = await cliWith(recordOf(STARVED, PREEMPTED, OTHER));
    const { code, stdout } = await cli.kprio('incidents', '--json', ...flags);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      { schemaVersion: 1, thresholdUs: 1000, incidents },
    ]);
  });

  test('an older daemon is an error for incidents alone', async () => {
    const cli = await cliWith(null);
    expect(await cli.kprio('incidents')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/older.*restart/),
    });
    for (const command of ['status', 'top -n 1', `explain ${process.pid}`]) {
      const { code, stdout } = await cli.kprio(...command.split(' '));
      expect([code, stdout]).toEqual([0, expect.not.stringContaining('on record')]);
    }
  });
});

test.each([
  ['loop', 'loop', true],
  ['loop2', 'loop', false],
  ['a-very-long-nam', 'a-very-long-name', true],
  ['a-very-long-nam', 'a-very-long', false],
  ['音音音音音', '音音音音音音', true],
  ['kworker/1:1-events', 'kworker/1:1', true],
  ['kworker/1:12', 'kworker/1:1', false],
])('a task called %s answers to %s: %s', (name, wanted, expected) => {
  expect(isNamed(name, wanted)).toBe(expected);
});

describe('explain', () => {
  const record = recordOf(STARVED, PREEMPTED, incident('03:25:00', { delayUs: 2000 }), OTHER);
  const loop = { name: 'loop', ...FIFO_60 };
  const own = record.incidents.slice(0, 3);

  test("begins with the task's worst incidents and its latest", async () => {
    const { explain, report } = machine(record, { 100: loop });
    expect(await explain(100)).toMatchInlineSnapshot(`
      "3 delays on record, the worst first:
      2027-01-01 03:20:00.000
        loop (100) at 60 waited 153.0 ms for CPU 1 while hog (300) at 80 ran for 39.0
        ms.
        The worst of 2 like it, the last at 2027-01-01 03:25:00.
      2027-01-01 03:12:00.250
        loop (100) at 60 waited 41.0 ms for the kernel thread kworker/u2:0 (11) to run
        flush_to_ldisc. That thread waited 40.0 ms for CPU 0 while hog (300) at 80 ran
        for 39.0 ms.
      2027-01-01 03:25:00.000
        loop (100) at 60 waited 2.0 ms for CPU 1 while hog (300) at 80 ran for 39.0
        ms.
        This is the latest.

      loop (100), priority 60
      Delayed 3 times, by 153.0 ms at worst."
    `);
    expect(await report('loop')).toEqual(await report(100));
    expect(await report(100)).toMatchObject({ incidents: own, tasks: [{ verdict: 'held-up' }] });
  });

  test.each(CAUSES)('does not clear the kernel after a delay by %s', async (cause) => {
    const { explain, report } = machine(recordOf(incident('03:12', { cause })), { 100: loop });
    expect((await report(100)).tasks[0].verdict).toBe(
      cause === 'starved-thread' ? 'held-up' : 'delayed',
    );
    expect(await explain(100)).not.toMatch(/No delay|at fault/);
  });

  test.each<[Wanted, Record<number, FakeThread>]>([
    [100, {}],
    ['loop', {}],
    [100, { 100: { ...loop, state: 'Z' } }],
  ])('answers for %s when it has exited, beside %j', async (wanted, threads) => {
    const { explain, report } = machine(record, threads);
    expect(await explain(wanted)).toMatch(/^3 delays[^]*hog[^]*priority 60\nIt has exited.$/);
    expect(await report(wanted)).toMatchObject({
      pid: 100,
      incidents: own,
      tasks: [{ tid: 100, verdict: 'exited' }],
    });
  });

  test.each([500, 'loop'])('tells %s of the delays before its restart', async (wanted) => {
    const { explain, report } = machine(record, { 500: loop });
    expect(await explain(wanted)).toMatch(
      /hog[^]*\(100\) has exited since.\n\nloop \(500\).*\nNo delay/,
    );
    expect(await report(wanted)).toMatchObject({ pid: 500, incidents: own, exited: [LOOP] });
  });

  test('keeps running tasks of one name apart, and takes the name for the late one', async () => {
    const { explain, report } = machine(record, {
      50: { name: 'loop' },
      60: { ...loop, priority: 90 },
      100: loop,
    });
    expect((await report(60)).incidents).toEqual([]);
    expect((await report('loop')).pid).toBe(100);
    expect(await explain('loop')).toContain('also fits 2 other tasks: 60, 50.');
  });

  test("finds a thread by its own name or its process's, and a kernel thread", async () => {
    const { report } = machine(record, {
      11: { name: 'kworker/u2:0-events', flags: KTHREAD },
      200: { name: 'player', threadCount: 2 },
      201: { name: OTHER.task.name, tgid: 200, ...FIFO_60 },
    });
    for (const name of ['player', 'a-very-long-name'])
      expect(await report(name)).toMatchObject({ incidents: [OTHER], tasks: [{ tid: 201 }] });
    expect(await report('kworker/u2:0')).toMatchObject({ kind: 'kernel-thread', pid: 11 });
    await expect(report('nobody')).rejects.toThrow('no process or thread has the name "nobody"');
  });

  test('gives the heir of an id none of the delays from before its start', async () => {
    const heir = { name: 'heir', ...FIFO_60, startTicks: 359_000 };
    expect((await machine(record, { 100: heir }).report(100)).incidents).toEqual([]);
    const renamed = { ...heir, startTicks: 1 };
    expect((await machine(record, { 100: renamed }).report(100)).incidents).toEqual(own);
  });

  test('claims no clean record from an older daemon', async () => {
    const text = await machine(null, { 100: loop }).explain(100);
    expect(text).toContain('records no other delays');
    expect(text).not.toContain('on record');
  });
});

describe('status and top', () => {
  const crowd = recordOf(
    incident('01:00', { delayUs: 900_000 }),
    ...Array.from({ length: 30 }, (_, index) =>
      incident('03:00', { task: { ...LOOP, tid: 1000 + index }, delayUs: 2000 }),
    ),
  );

  test("show each delayed task's worst delay above the threads", async () => {
    const raised = { ...OTHER, culprit: { ...HOG, name: 'kworker/1:1' }, raisedFor: LOOP };
    const { status, json } = machine(
      recordOf(STARVED, incident('03:20', { delayUs: 2000 }), raised),
    );
    expect((await status()).split('\n\n')[1]).toMatchInlineSnapshot(`
      "DELAYED TASK           DELAYS        LAST    WORST  CAUSE OF THE WORST
      loop (100)                  2  11 min ago  41.0 ms  hog starved kworker/u2:0
      a-very-long-nam (201)       1    60 s ago  41.0 ms  behind kprio's boost of kwo+"
    `);
    expect((await json()).delays[0]).toEqual({ count: 2, lastTime: at('03:20'), worst: STARVED });
    expect(await machine(recordOf()).status()).toContain('No delay of 1.0 ms or more is on record');
  });

  test('count a task whose tally has been lost', async () => {
    const { delays } = await machine({ ...recordOf(STARVED, PREEMPTED), tallies: [] }).json();
    expect(delays).toMatchObject([{ count: 2, worst: PREEMPTED }]);
  });

  test('put the last hour first where not all fit', async () => {
    const { status } = machine(crowd);
    expect(await status(6)).toMatch(
      /WORST\n(loop \(10\d\d\).*\n){4}27 more tasks: kprio incidents/,
    );
    expect((await status()).match(/^loop/gm)).toHaveLength(31);
  });

  test('leave rows for the threads on any screen, and never look healthy', async () => {
    const report = await machine(crowd).json();
    for (const stalls of [[], [sampleStall()]])
      for (let rows = 8; rows < 60; rows++) {
        const { head } = statusParts(screen, { ...report, stalls }, false, rows);
        expect(head.length).toBeLessThanOrEqual(rows - 2);
        expect(head.join('\n')).toMatch(/DELAYED TASK|31 delayed tasks|Stall of/);
      }
  });
});

test('no name breaks 80 columns or carries a control character through', async () => {
  const unit = fc.constantFrom('\x1b', '\n', '\x9b', '\u202e', '音', '😀', ' ', 'a');
  const names = fc.string({ unit, minLength: 1, maxLength: 40, size: 'max' });
  const property = fc.asyncProperty(names, fc.constantFrom(...CAUSES), async (name, cause) => {
    const named = {
      task: { ...LOOP, name },
      culprit: { ...HOG, name },
      raisedFor: { tid: 1, name },
    };
    const record = recordOf(incident('03:12', { cause, ...named, thread: { ...WORKER, name } }));
    record.tallies[0].count = 9;
    const { explain, status } = machine(record, { 500: { name, ...FIFO_60 } });
    const lines = [listed(record), await explain(name), await status()].join('\n').split('\n');
    return lines.every((line) => widthOf(line) <= 80 && !/[\p{Cc}\p{Cf}]/u.test(line));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

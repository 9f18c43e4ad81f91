import { closeSync, openSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { ask } from '../../../src/cli/client';
import { explain } from '../../../src/cli/explain-report';
import { toStatusReport } from '../../../src/cli/status-report';
import { taskLines } from '../../../src/cli/view/explain-task';
import { threadLines } from '../../../src/cli/view/explain-thread';
import { GUARD_MEANINGS } from '../../../src/cli/view/words';
import { statusLines } from '../../../src/cli/view/status-lines';
import { screenOf, widthOf } from '../../../src/cli/view/terminal-text';
import { EngineTables } from '../../../generated/rows';
import { monotonicUs } from '../../../src/kernel/clock';
import { type InputSource, inputSourcesOf } from '../../../src/kernel/input-sources';
import { defaultSettings } from '../../../src/protocol/settings';
import { GUARDS } from '../../../src/protocol/names';
import type { Request } from '../../../src/protocol/control';
import type { Dependency } from '../../../src/protocol/snapshot';
import { Reports } from '../../../src/service/reports';
import { reportHistory } from '../../../src/service/tables/history-report';
import { MappedTables } from '../../../src/service/tables/mapped';
import { reportState } from '../../../src/service/tables/state-report';
import { WorkNames } from '../../../src/service/work-names';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { fifo, INFO, sampleHistory, sampleState, WORK_ADDRESS } from '../service/samples';
import { recordOf } from './sample-incidents';

vi.mock('../../../src/kernel/input-sources');
vi.mock('../../../src/service/tables/history-report');
vi.mock('../../../src/service/tables/state-report');

const screen = { columns: 80, colour: false };

/** The service's own reports, over fixed answers and a fake /proc. */
function machine({
  state = sampleState(),
  history = sampleHistory(90_000),
  info = INFO,
  held = [] as InputSource[],
} = {}) {
  const root = new FakeRoot({ '/kallsyms': `${WORK_ADDRESS} t flush_to_ldisc` });
  for (const pid of [11, 20, 30, 40]) root.addThread(pid, { name: 'kthread', flags: KTHREAD });
  root.addThread(100, { name: state.tasks[0].name, priority: 60, policy: 1 });
  const kallsyms = openSync(`${root.path}/kallsyms`, 'r');
  onTestFinished(() => closeSync(kallsyms));
  const tables = new MappedTables(
    new DataView(new ArrayBuffer(EngineTables.bytes)),
    new DataView(new ArrayBuffer(0)),
  );
  const disks = { names: new Map(), completers: new Map() };
  const reports = new Reports(
    info,
    tables,
    disks,
    new WorkNames(kallsyms),
    defaultSettings,
    () => [],
  );
  reports.isReady = true;
  const askDaemon = (async (request: Exclude<Request, { query: 'reload' }>) => {
    if (request.query === 'incidents') return recordOf();
    vi.mocked(reportState).mockReturnValue(state);
    vi.mocked(inputSourcesOf).mockReturnValue(held);
    vi.mocked(reportHistory).mockReturnValue(history);
    tables.live.header.wokeUs = monotonicUs();
    return ((await reports.respond(request, true)) as { reply: unknown }).reply;
  }) as typeof ask;
  return {
    root,
    report: (pid: number) => explain(pid, askDaemon, root.path),
    status: async (onlyActive = false) =>
      statusLines(screen, toStatusReport(await askDaemon({ query: 'status' })), onlyActive).join(
        '\n',
      ),
    async explain(pid: number) {
      const report = await explain(pid, askDaemon, root.path);
      return (
        report.kind === 'task' ? taskLines(screen, report) : threadLines(screen, report)
      ).join('\n');
    },
  };
}

const unwrapped = (text: string) => text.replace(/\n\s*/g, ' ');

describe('status', () => {
  test('lists R once below the threads that share it', async () => {
    const text = await machine().status();
    expect(text.slice(text.indexOf('PID'))).toMatchInlineSnapshot(`
      "PID  THREAD        CLASS   DEFAULT  NOW
       11  kworker/u2:0  worker  nice 0   fifo 48
       12  kworker/u2:1  worker  nice 0   fifo 48
             for audio (100) at 60, which queued a work item (flush_to_ldisc)
             for audio (100) at 60, which dirtied files that need writing back (vda
                 inode 4242)
       30  kswapd0       kswapd  nice 0   fifo 24
             for audio (100) at 60, which has pages that reclaim can take
       20  irq/24-ahci   irq     fifo 50  fifo 50"
    `);
    expect(await machine().status(true)).not.toContain('irq/24');
  });

  test('lists no tasks under kswapd while it is idle, but --json does', async () => {
    const state = sampleState();
    const kswapd = state.threads[1];
    Object.assign(kswapd, { current: kswapd.default, guard: 'background' });
    const { status, explain, report } = machine({ state });
    expect(await status()).toMatch(/kswapd0 +kswapd +nice 0 +nice 0$/);
    expect((await status(true)) + (await explain(100))).not.toContain('kswapd');
    expect(await report(30)).toMatchObject({ thread: { sets: [{ tasks: [{ tid: 100 }] }] } });
  });

  test('says why irq_work is raised with nothing in R', async () => {
    const state = sampleState();
    Object.assign(state.threads[0], { name: 'irq_work/0', current: fifo(98) });
    expect(await machine({ state }).status()).toMatch(/irq_work\/0.*\n +for kprio itself/);
    expect(await machine({ state }).explain(20)).toContain("kprio's own wake-ups");
  });

  test('says what limits it', async () => {
    const info = { ...INFO, dryRun: true, preemptRt: false, feedGaps: ['No block events.'] };
    expect(await machine({ info }).status()).toMatch(
      /Dry run.*\nNot a PREEMPT_RT.*\nFeed gap: No block/,
    );
  });
});

describe('a dry run', () => {
  const info = { ...INFO, dryRun: true };

  test('has status and top say "would"', async () => {
    const text = await machine({ info }).status();
    expect(unwrapped(text)).toMatch(/would change the priority of 3 of 4 .*kprio would give/);
    expect(text).toMatch(/DEFAULT +WOULD BE/);
  });

  test('has explain say "would" of the threads that serve a task', async () => {
    const state = sampleState();
    for (const thread of state.threads) if (thread.pid === 12) thread.current = thread.default;
    const text = await machine({ info, state }).explain(100);
    expect(text).toContain('kworker/u2:0 (11): nice 0, would be fifo 48');
    expect(text).toContain('kworker/u2:1 (12): would stay at its default, nice 0');
  });

  test.each([
    [11, null, /Default nice 0, would be fifo 48.*No guard would apply/],
    [11, 'lift', /It would be as high as .* \(the guard "lift"\)/],
    [20, null, /would be fifo 50.*it would have its default/],
  ] as const)('has explain say "would" of thread %i with guard %s', async (pid, guard, words) => {
    const state = sampleState();
    for (const thread of state.threads) thread.guard = guard;
    expect(unwrapped(await machine({ info, state }).explain(pid))).toMatch(words);
  });
});

describe('explain for a task', () => {
  test('puts the longest wait first', async () => {
    expect(await machine().explain(100)).toMatchInlineSnapshot(`
      "audio (100), priority 60
      Kernel threads that it needed were held up for as long as 90.0 ms: kworker/u2:0
      (11), through flush_to_ldisc.

      LONGEST WAIT  ALL WAITS  USES  THREAD
           90.0 ms   180.0 ms     5  kworker/u2:0 (11)
                                       via flush_to_ldisc
                                       since the task queued a work item
             10 us   180.0 ms     5  irq/24-ahci (20)
                                       through /dev/sda
                                       since the task has block I/O in flight

      Kernel threads that it needs now:
        kworker/u2:0 (11): nice 0 -> fifo 48
        kworker/u2:1 (12): nice 0 -> fifo 48
        kswapd0 (30): nice 0 -> fifo 24"
    `);
  });

  test('says what a clean record means, and makes no guesses', async () => {
    const text = unwrapped(await machine({ history: sampleHistory(200) }).explain(100));
    expect(text).toMatch(
      /60 No delay of this task is on record\..*records delays of 1.0 ms or more/,
    );
    expect(text).not.toMatch(/at fault|a lock|throttling/);
  });

  test("takes a process's id for its real-time threads, and a thread's for itself", async () => {
    const { root, explain } = machine();
    const status = 'Tgid:\t200';
    root.addThread(200, { name: 'main', threadCount: 3, status });
    root.addThread(201, { name: 'low', tgid: 200, priority: 10, policy: 1 });
    root.addThread(202, { name: 'high', tgid: 200, priority: 20, policy: 1 });
    expect((await explain(200)).match(/^\w+ \(20\d\)/gm)).toEqual(['high (202)', 'low (201)']);
    root.link('/proc/201', '/proc/200');
    expect((await explain(201)).match(/^\w+ \(20\d\)/gm)).toEqual(['low (201)']);
  });

  test('says why it has nothing to tell', async () => {
    const { root, explain } = machine({ history: { task: null, dependencies: [], inputs: [] } });
    root.addThread(300, { name: 'bash' });
    expect(await explain(300)).toContain('not real-time');
    expect(await explain(100)).toContain('[tasks.ignore]');
    await expect(explain(999)).rejects.toThrow('no process or thread has the id 999');
  });
});

describe('explain for a task that holds devices', () => {
  const UART = { device: '/dev/ttyS2', isTty: true, isUnthreaded: false, threads: [21] };
  const OTHER = { ...UART, device: '/dev/hidraw0', isTty: false };
  const TIMERS = { ...OTHER, device: null };
  const [, work] = sampleHistory(4000).dependencies;
  const item: Dependency = { ...work, relation: 'input', upstream: 21 };
  const irq: Dependency = {
    ...work,
    ...{ class: 'irq', relation: 'input', via: { kind: 'none' } },
    threads: [{ pid: 21, name: 'irq/4-ttyS2' }],
  };
  const holding = (held: InputSource[], inputs: Dependency[], dependencies: Dependency[] = []) =>
    machine({ held, history: { ...sampleHistory(0), dependencies, inputs } });

  test('shows the waits of their input apart, and blames no thread for them', async () => {
    expect(await holding([UART], [irq]).report(100)).toMatchObject({
      tasks: [{ verdict: 'possibly-held-up' }],
    });
    const text = await holding([UART, OTHER], [item]).explain(100);
    expect(text.slice(0, text.indexOf('\n\nKernel threads that it needs'))).toMatchInlineSnapshot(`
      "audio (100), priority 60
      No delay of this task is on record.

      Input had to wait on devices or timers that it has open. kprio cannot tell
      whether that input was for this task:
      LONGEST WAIT  ALL WAITS  USES  THREAD
            4.0 ms     8.0 ms     5  kworker/u2:0 (11)
                                       through /dev/ttyS2
                                       via flush_to_ldisc"
    `);
  });

  test('neither clears a spinner nor blames whatever it has open', async () => {
    const state = { ...sampleState(), spinners: sampleState().tasks };
    const history = { ...sampleHistory(0), dependencies: [], inputs: [irq] };
    const text = unwrapped(await machine({ state, history, held: [UART] }).explain(100));
    expect(text).toMatch(/may give up before the threshold.* It spins .* cannot tell whether .*ttyS2/);
    expect(text).not.toMatch(/No delay of this task|held up/);
  });

  test('adds only `device` to a dependency of its own', async () => {
    const report = await holding([UART], [], [{ ...item, relation: 'learned' }]).report(100);
    const via = { kind: 'work', function: 'flush_to_ldisc', address: null };
    expect(report.kind === 'task' && report.tasks[0].dependencies).toEqual([
      { ...work, relation: 'learned', via, device: '/dev/ttyS2' },
    ]);
  });

  test.each([
    ['nothing', [], item],
    ['another tty', [{ ...UART, threads: [22] }], item],
    ['no tty on that controller', [OTHER], item],
    ['a tty with a thread, when a hard interrupt queued it', [UART], { ...item, upstream: 0 }],
  ])('leaves a wait out if it holds %s', async (_, held, input) => {
    expect(await holding(held, [input]).report(100)).toMatchObject({
      tasks: [{ verdict: 'no-thread-at-fault', dependencies: [] }],
    });
  });

  test.each([
    ['through /dev/ttyS2 via', [{ ...UART, isUnthreaded: true }], { ...item, upstream: 0 }],
    ['through /dev/hidraw0 or /dev/ttyS2 Kernel', [UART, OTHER], irq],
    ['through /dev/ttyS2 or a timer Kernel', [UART, TIMERS], irq],
    ['irq/4-ttyS2 (21) Kernel', [TIMERS], irq],
  ])('says "%s"', async (words, held, input) => {
    expect(unwrapped(await holding(held, [input]).explain(100))).toContain(words);
  });

  test("a device's path is harmless text", async () => {
    const device = `/dev/shm/\x1b[2J\n${'a'.repeat(200)}`;
    const text = await holding([{ ...UART, device }], [item]).explain(100);
    expect(text).toContain('/dev/shm/\\x1b[2J\\x0a');
    expect(text).toMatch(/^([ -~]{0,80}(\n|$))+$/);
  });
});

describe('explain for a kernel thread', () => {
  test('shows the equation with its numbers', async () => {
    expect(await machine().explain(30)).toMatchInlineSnapshot(`
      "kswapd0 (30), kernel thread of class kswapd
      Default nice 0, now fifo 24.

      R, the set of tasks that need it (kswapd), has 1 entry:
      TID  TASK   PRIO  ENTRIES  RELATION  VIA
      100  audio    60        1  memory
        min(w x mean(R) x rt_page_ratio, max(R))
        = min(0.8 x 60 x 0.5, 60) = 24
        w is the weight of the class, and rt_page_ratio is the real-time tasks' share
        of memory.

      No guard applies."
    `);
    expect(await machine().explain(11)).toContain('min(0.8 x 60, 60) = 48');
    expect(await machine({ state: { ...sampleState(), policy: 'max' } }).explain(11)).toContain(
      '  max(R) = ',
    );
    expect(await machine().explain(20)).toContain('No real-time task needs it');
    expect(await machine().explain(40)).toContain('leaves it alone');
  });

  test.each(GUARDS)('and status show the guard %s', async (guard) => {
    const state = sampleState();
    state.threads[1].guard = guard;
    const words = GUARD_MEANINGS[guard];
    const { explain, status } = machine({ state });
    expect(unwrapped(await explain(30))).toContain(`It is ${words} (the guard "${guard}")`);
    expect(unwrapped(await explain(100))).toContain(`fifo 24 ${words}`);
    expect(unwrapped(await status())).toContain(`reclaim can take ${words}`);
  });
});

test('no name breaks 80 columns or carries a control character through', async () => {
  const unit = fc.constantFrom(
    '\x1b',
    '\n',
    '\r',
    '\x9b',
    '\u202e',
    '\x7f',
    '音',
    '😀',
    ')',
    ' ',
    'a',
  );
  const property = fc.asyncProperty(
    fc.string({ unit, maxLength: 15, size: 'max' }),
    async (name) => {
      const state = sampleState(name);
      for (const thread of state.threads) thread.name = name.repeat(4);
      const { status, explain } = machine({ state, history: sampleHistory(5000, name) });
      const lines = [await status(), await explain(100), await explain(11)].join('\n').split('\n');
      return lines.every((line) => widthOf(line) <= 80 && !/[\p{Cc}\p{Cf}]/u.test(line));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('colour needs a terminal and no NO_COLOR', () => {
  const terminal = { isTTY: true, columns: 120 } as NodeJS.WriteStream;
  expect(screenOf(terminal, {})).toEqual({ columns: 120, colour: true });
  expect(screenOf(terminal, { NO_COLOR: '1' }).colour).toBe(false);
  expect(screenOf({} as NodeJS.WriteStream, {})).toEqual(screen);
});

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { ask } from '../../../src/cli/client';
import { explain } from '../../../src/cli/explain-report';
import { onlyActiveThreads, toStatusReport } from '../../../src/cli/status-report';
import { taskLines } from '../../../src/cli/view/explain-task';
import { threadLines } from '../../../src/cli/view/explain-thread';
import { describeRelief, describeWaiter } from '../../../src/cli/view/stall-words';
import { statusLines, statusParts } from '../../../src/cli/view/status-lines';
import { widthOf } from '../../../src/cli/view/terminal-text';
import type { Request, StatusReply } from '../../../src/protocol/control';
import { type ReliefState, type Stall, WAIT_KINDS } from '../../../src/protocol/stalls';
import { FakeRoot, KTHREAD } from '../kernel/fake-root';
import { INFO, sampleStall, sampleState, sampleWaiter } from '../service/samples';
import { recordOf } from './sample-incidents';

const daemon = { ...INFO, version: '1', uptimeSeconds: 9 };
const unwrapped = (text: string) => text.replace(/\n */g, ' ');
const crowd = (size: number) =>
  Array.from({ length: size }, (_, index) => sampleWaiter({ tid: 1000 + index }));

function machine(stalls: Stall[] | undefined, columns = 80) {
  const screen = { columns, colour: false };
  const root = new FakeRoot();
  for (const pid of [20, 45, 46]) root.addThread(pid, { name: 'kthread', flags: KTHREAD });
  root.addThread(300, { name: 'poller', state: 'R', priority: 50, policy: 1 });
  root.addThread(412, { name: 'sysctl', state: 'D' });
  const reply: StatusReply = { ...sampleState(), sets: [], daemon, stalls };
  const status = toStatusReport(reply);
  const askDaemon = (async ({ query }: Request) =>
    query === 'status'
      ? reply
      : query === 'incidents'
        ? recordOf()
        : { daemon, task: reply.tasks[0], dependencies: [] }) as typeof ask;
  const report = (pid: number) => explain(pid, askDaemon, root.path);
  return {
    root,
    report,
    json: status,
    status: () => statusLines(screen, status, true).join('\n'),
    top: (rows: number) => statusParts(screen, status, false, rows).head,
    async explain(pid: number) {
      const made = await report(pid);
      return (made.kind === 'task' ? taskLines(screen, made) : threadLines(screen, made)).join(
        '\n',
      );
    },
  };
}

describe('status', () => {
  test('shows a stall between the heading and the table', () => {
    expect(machine([sampleStall()]).status()).toMatchInlineSnapshot(`
      "kprio 1, pid 7, up 9 s, policy weighted, feed ebpf
      1 real-time task. kprio has changed the priority of 3 of 4 kernel threads.

      Stall of 4.2 s: kworker/1:1 (45) starves on CPU 1 behind poller (300) at 50
        <- sysctl (412) has waited 4.2 s for a work item (refresh_vm_stats)
      Relief is off. To free the waiters, set enabled = true under [relief] in the
      configuration, and run kprio reload.

      PID  THREAD        CLASS   DEFAULT  NOW
       11  kworker/u2:0  worker  nice 0   fifo 48
       12  kworker/u2:1  worker  nice 0   fifo 48
       30  kswapd0       kswapd  nice 0   fifo 24"
    `);
  });

  test.each([
    [{ kind: 'interrupt', device: 'eth0', work: null, workqueue: null }, 'an interrupt of eth0'],
    [{ kind: 'softirq', device: null, work: null, workqueue: null }, 'a softirq'],
    [
      { kind: 'work', device: 'wg0', work: 'wg_packet_tx_worker', workqueue: 'wg-crypt-wg0' },
      'a work item of wg0 (wg_packet_tx_worker on wg-crypt-wg0)',
    ],
  ] as [Stall['inHand'], string][])('names %j where no waiter is known', (inHand, words) => {
    const stall = { ...sampleStall(), inHand, waiters: [] };
    expect(unwrapped(machine([stall]).status())).toContain(`<- ${words} waits there`);
  });

  test.each([[[]], [undefined]])('says nothing of stalls when the daemon sends %j', (stalls) => {
    expect(machine(stalls).status()).toMatch(/kernel threads.\n\nPID/);
    expect(machine(stalls).json.stalls).toEqual([]);
  });

  test('--json passes stalls on as they are, also with --active', () => {
    const stalls = [sampleStall({ waiters: crowd(50) })];
    expect(onlyActiveThreads(machine(stalls).json).stalls).toEqual(stalls);
  });

  test('counts the waiters that it leaves out, and explain of the thread has them all', async () => {
    const { status, explain } = machine([sampleStall({ waiters: crowd(50) })]);
    expect(status()).toContain('<- and 45 more: kprio explain 45\n');
    expect((await explain(45)).match(/has waited/g)).toHaveLength(50);
  });

  test('tells each cure once, below its stalls', () => {
    const states: ReliefState[] = ['on', 'barred', 'on'];
    const text = machine(states.map((relief, cpu) => sampleStall({ relief, cpu }))).status();
    expect(text.match(/CPU \d|^Relief \w+/gm)).toEqual([
      ...['CPU 0', 'CPU 2', 'Relief gives'],
      ...['CPU 1', 'Relief is'],
    ]);
  });

  test('tells of a timer that has no known owner', () => {
    expect(machine([sampleStall({ waiters: [] })]).status()).toContain('<- a timer is due');
  });
});

describe('top', () => {
  const many = Array.from({ length: 30 }, (_, cpu) => sampleStall({ cpu, waiters: crowd(9) }));

  test('keeps the longest stalls, their cure and the table in sight', () => {
    expect(machine(many).top(24).join('\n')).toMatch(
      /CPU 0 [^]*Relief is off[^]*\n\d+ more stalls: kprio status\n\nPID/,
    );
  });

  test.each([40, 80])('leaves rows for the table at %i columns', (columns) => {
    const { top } = machine(many, columns);
    for (let rows = 8; rows < 60; rows++) {
      expect(top(rows).length).toBeLessThanOrEqual(rows - 2);
      expect(top(rows).join('\n')).toContain('Stall of 4.2 s');
    }
  });
});

test('each kind of wait has its own words', () => {
  const words = WAIT_KINDS.map((waitsFor) => describeWaiter(sampleWaiter({ waitsFor })));
  expect(new Set(words).size).toBe(WAIT_KINDS.length);
  const through = { pid: 46, name: 'kworker/u4:1' };
  expect(describeWaiter(sampleWaiter({ priority: 40, waitsFor: 'io', work: null, through }))).toBe(
    'sysctl (412) at 40 has waited 4.2 s for block I/O, through kworker/u4:1 (46)',
  );
});

test.each<[ReliefState, number, number, boolean, RegExp]>([
  ['off', 98, 99, false, /enabled = true .* kprio reload\.$/],
  ['off', 99, 99, false, /enabled = true .* also run the task at 98 or lower/],
  ['off', 50, 99, true, /nothing in a dry run/],
  ['on', 50, 99, false, /raise relief.share_percent/],
  ['on', 50, 99, true, /would give .* dry run/],
  ['barred', 50, 99, false, /relief.cpus, leave_alone_cpus/],
  ['barred', 80, 80, false, /raise ceiling above 80/],
  ['no-higher', 99, 99, false, /yields.* 98 or lower/],
  ['no-higher', 99, 80, false, /waiters, run the task below the ceiling \(80\)/],
  ['no-higher', 100, 99, false, /less runtime/],
])('relief %s behind %i, ceiling %i, dry run %s', (relief, priority, ceiling, dryRun, cure) => {
  const stall = sampleStall({ relief, behind: { ...sampleStall().behind, priority } });
  expect(describeRelief(stall, { ceiling, daemon: { dryRun } })).toMatch(cure);
});

describe('explain', () => {
  const other = sampleStall({
    thread: { pid: 77, name: 'rcuc/2' },
    behind: { tid: 301, tgid: 301, name: 'other', priority: 9 },
    waiters: crowd(1),
  });

  test('answers for an ordinary process, with only its own stall', async () => {
    const { explain, report } = machine([other, sampleStall()]);
    expect(await explain(412)).toMatchInlineSnapshot(`
      "sysctl (412), not real-time
      It is stuck, waiting for a starved kernel thread.
      Stall of 4.2 s: kworker/1:1 (45) starves on CPU 1 behind poller (300) at 50
        <- sysctl (412) has waited 4.2 s for a work item (refresh_vm_stats)
      Relief is off. To free the waiters, set enabled = true under [relief] in the
      configuration, and run kprio reload."
    `);
    expect(await report(412)).toMatchObject({
      tasks: [{ verdict: 'stalled' }],
      stalls: [sampleStall()],
      possibleStalls: [],
    });
  });

  test("takes a process's id for any of its threads, whose wait comes first", async () => {
    const waiters = [...crowd(9), sampleWaiter({ tid: 501, tgid: 500, name: 'pool' })];
    const { root, explain, report } = machine([sampleStall({ waiters })]);
    root.addThread(500, { name: 'main', threadCount: 3, status: 'Tgid:\t500' });
    for (const tid of [501, 502]) {
      root.addThread(tid, { name: 'pool', tgid: 500 });
      root.link(`/proc/${tid}`, '/proc/500');
    }
    for (const pid of [500, 501]) expect(await explain(pid)).toMatch(/at 50\n {2}<- pool \(501\)/);
    expect(await report(502)).toMatchObject({ tasks: [{ verdict: 'not-real-time' }], stalls: [] });
  });

  test('does not clear the kernel while a real-time task is stuck', async () => {
    const { root, explain } = machine([sampleStall({ waiters: [sampleWaiter({ priority: 40 })] })]);
    root.addThread(412, { name: 'sysctl', priority: 40, policy: 1 });
    expect(await explain(412)).toMatch(/priority 40\nHeld up now[^]*Stall of[^]*Relief is off/);
    expect(await explain(412)).not.toContain('No delay');
  });

  test('says when the wait is a guess', async () => {
    const waiters = [sampleWaiter({ waitsFor: 'unknown', work: null })];
    expect(await machine([sampleStall({ waiters })]).explain(412)).toContain('stuck, probably');
  });

  test.each([
    [300, 'It holds a CPU without a pause'],
    [45, 'It gets no CPU time'],
    [46, 'It is blocked on a starved kernel thread'],
  ])('tells %i its part', async (pid, words) => {
    const stall = sampleStall({ waiters: [sampleWaiter({ through: { pid: 46, name: 'k' } })] });
    const { explain, report } = machine([other, stall]);
    expect(unwrapped(await explain(pid))).toMatch(new RegExp(`${words}.*Stall of.*Relief is off`));
    expect(await explain(pid)).not.toContain('leaves it alone');
    expect((await report(pid)).stalls).toEqual([stall]);
  });

  test('says that a blocked process may be queued behind a waiter', async () => {
    const { root, explain, report } = machine([other]);
    expect(unwrapped(await explain(412))).toMatch(/It is in unint.*may be queued.*rcuc\/2/);
    expect(await explain(412)).not.toContain('chrt');
    expect(await report(412)).toMatchObject({
      tasks: [{ verdict: 'not-real-time' }],
      stalls: [],
      blockedThreads: [{ tid: 412, name: 'sysctl' }],
      possibleStalls: [other],
    });
    root.addThread(500, { name: 'main', threadCount: 2 });
    root.addThread(501, { name: 'pool', tgid: 500, state: 'D' });
    expect(await explain(500)).toContain('Its thread pool (501) is in uninterruptible sleep');
  });

  test('leaves bystanders out of it', async () => {
    const [calm, stalled] = [machine([]), machine([other])];
    for (const { root } of [calm, stalled]) root.addThread(500, { name: 'bash' });
    for (const pid of [500, 300, 20]) {
      expect(await stalled.report(pid)).toEqual(await calm.report(pid));
    }
    expect(await calm.report(412)).toMatchObject({ stalls: [], blockedThreads: [] });
  });
});

test('no name breaks the width or carries a control character through', async () => {
  const unit = fc.constantFrom('\x1b', '\n', '\x9b', '\u202e', '音', '😀', ' ', 'a');
  const names = fc.string({ unit, maxLength: 63, size: 'max' });
  const property = fc.asyncProperty(names, fc.constantFrom(40, 80), async (name, columns) => {
    const stall = sampleStall({
      thread: { pid: 45, name },
      behind: { ...sampleStall().behind, name },
      waiters: [sampleWaiter({ name, work: name, through: { pid: 46, name } })],
    });
    const { root, status, explain } = machine([stall], columns);
    root.addThread(500, { name: 'main', threadCount: 2 });
    root.addThread(501, { name, tgid: 500, state: 'D' });
    const texts = [status(), ...(await Promise.all([412, 45, 300, 500].map(explain)))];
    const lines = texts.join('\n').split('\n');
    return lines.every((line) => widthOf(line) <= columns && !/[\p{Cc}\p{Cf}]/u.test(line));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

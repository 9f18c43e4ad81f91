/** Stalls behind a poller: who is said to wait, and what relief does. */
import { describe, expect, test } from 'vitest';
import { Packed } from '../../../src/core/os/setting';
import { Wait } from '../../../src/core/policy/stalls/patience';
import { ANSWER_US } from '../../../src/core/policy/stalls/stall-times';
import { Notice } from '../../../src/core/tables/message-terms';
import {
  defaultSettings,
  type ReliefSettings,
  type Settings,
} from '../../../src/protocol/settings';
import { countStalls } from '../../../src/service/tables/stall-report';
import {
  OTHER,
  PolledMachine,
  POLLER,
  RCU,
  SECOND_US,
  TIMERS,
  WAITER,
  WORKER,
} from './polled-machine';
import { boost, PID } from './simulation';

const { relief: RELIEF } = defaultSettings();

const withRelief = (changes: Partial<ReliefSettings> = {}): Partial<Settings> => ({
  relief: { ...RELIEF, enabled: true, ...changes },
});

describe('without relief', () => {
  test('a stall is told of once, after a second, and nothing is changed', () => {
    const machine = new PolledMachine();
    machine.flush();
    machine.live(0.95 * SECOND_US);
    expect(machine.stalls).toEqual([]);
    machine.live(3 * SECOND_US);
    expect(machine.stalls).toMatchObject([
      {
        thread: { name: 'kworker/1:1' },
        cpu: 1,
        behind: { tid: POLLER, priority: 50 },
        relief: 'off',
        waiters: [{ tid: WAITER, waitsFor: 'work', work: '1000', through: null }],
      },
    ]);
    expect(machine.kernel.notices.filter(({ notice }) => notice === Notice.Stall)).toEqual([
      { notice: Notice.Stall, pid: WORKER, value: WAITER },
    ]);
    expect(machine.raised).toEqual([]);

    machine.endFlush();
    machine.live(2 * ANSWER_US);
    expect(countStalls(machine.view(), machine.nowUs)).toMatchObject({ threads: 0, total: 1 });
  });

  test('the sleeper whose timer is due is named, and not one with a later timer', () => {
    const machine = new PolledMachine();
    machine.setTimer(WAITER, 1000);
    machine.setTimer(OTHER, 60 * SECOND_US);
    machine.live(1000);
    machine.raiseTimers();
    machine.live(2.5 * SECOND_US);
    expect(machine.stalls).toMatchObject([
      { thread: { name: 'ktimers/1' }, waiters: [{ tid: WAITER, waitsFor: 'timer' }] },
    ]);
  });

  test('a task that waits for a blocked kernel thread is named with it', () => {
    const machine = new PolledMachine();
    machine.block(PID.flusher, Wait.GracePeriod);
    machine.block(WAITER, Wait.Other);
    machine.live(2.5 * SECOND_US);
    expect(machine.stalls).toMatchObject([
      { thread: { pid: RCU }, waiters: [{ tid: WAITER, through: { pid: PID.flusher } }] },
    ]);
  });

  test('a poller that is older than the daemon is found by a scan', () => {
    const machine = new PolledMachine();
    machine.flush();
    machine.sleep(POLLER, 'waiting');
    machine.settings.set(OTHER, Packed.Fifo | 70);
    machine.live(1.5 * SECOND_US);
    expect(machine.stalls).toEqual([]);
    expect(machine.exports.hasRequests()).toBe(1);
    const task = {
      tid: OTHER,
      tgid: OTHER,
      name: '',
      priority: 70,
      cgroup: '',
      anonKb: 0,
      fileKb: 0,
    };
    machine.scan({ threads: [], disks: [], tasks: [{ ...task, runningOn: 1 }] });
    machine.live(1.1 * SECOND_US);
    expect(machine.stalls).toMatchObject([{ behind: { tid: OTHER, priority: 70 } }]);
  });
});

describe('with relief', () => {
  test.each(['adaptive', 'weighted', 'max'] as const)(
    'under %s, only the thread that is waited for goes above the poller, and only by one',
    (policy) => {
      const machine = new PolledMachine({ ...withRelief(), policy });
      machine.flush();
      machine.live(300_000);
      expect(machine.raised).toEqual([WORKER]);
      const settings = machine.kernel.changes.filter(({ pid }) => pid === WORKER);
      expect(new Set(settings.map(({ setting }) => setting))).toEqual(
        new Set([boost(Packed.Fifo | 51), 0]),
      );
    },
  );

  test.each([
    ['nobody sleeps', () => undefined],
    ['a task waits for a disk', (machine) => machine.block(OTHER, Wait.Io)],
    ['a task waits for a lock', (machine) => machine.block(OTHER, Wait.Other)],
    ['a task waits for its vfork child', (machine) => machine.block(OTHER, Wait.Unrelated)],
    ['a kernel thread alone waits', (machine) => machine.block(PID.flusher, Wait.GracePeriod)],
    [
      'that, and a task waits for a disk',
      (machine) => {
        machine.block(PID.flusher, Wait.GracePeriod);
        machine.block(OTHER, Wait.Io);
      },
    ],
    [
      'the waiter has woken unseen',
      (machine) => {
        machine.block(WAITER, Wait.Work);
        machine.kernel.states.set(WAITER, 'R');
      },
    ],
  ] as [string, (machine: PolledMachine) => void][])('nothing is raised when %s', (_, act) => {
    const machine = new PolledMachine(withRelief());
    act(machine);
    machine.live(3 * SECOND_US);
    expect(machine.raised).toEqual([]);
    expect(machine.stalls).toEqual([]);
  });

  test('a grace period gets the RCU thread, and without an answer every thread after a second', () => {
    const machine = new PolledMachine(withRelief());
    machine.block(WAITER, Wait.GracePeriod);
    machine.live(300_000);
    expect(machine.raised).toEqual([RCU]);

    const unanswered = new PolledMachine(withRelief());
    unanswered.block(WAITER);
    unanswered.live(0.95 * SECOND_US);
    expect(unanswered.raised).toEqual([]);
    unanswered.live(300_000);
    expect(unanswered.raised.sort()).toEqual([WORKER, RCU, TIMERS]);
  });

  test.each([
    { sliceUs: 250, sharePercent: 1 },
    { sliceUs: 2000, sharePercent: 10 },
    { sliceUs: 5000, sharePercent: 2 },
  ])('threads that never finish share %o between them, until nobody waits', (limits) => {
    const machine = new PolledMachine(withRelief(limits));
    machine.flush();
    machine.block(OTHER, Wait.GracePeriod);
    machine.raiseTimers();
    machine.live(2 * SECOND_US);
    expect(machine.raised.sort()).toEqual([WORKER, RCU, TIMERS]);
    const shareUs = (2 * SECOND_US * limits.sharePercent) / 100;
    expect(machine.lostUs).toBeLessThanOrEqual(shareUs + limits.sliceUs);
    expect(machine.lostUs).toBeGreaterThan(shareUs / 2);
    const changes = machine.kernel.changes.filter(({ pid }) => pid === WORKER);
    for (let index = 1; index < changes.length; index += 2)
      expect(changes[index].atUs - changes[index - 1].atUs).toBeLessThanOrEqual(limits.sliceUs);

    machine.endFlush();
    machine.kernel.states.set(OTHER, 'S');
    machine.live(limits.sliceUs);
    machine.kernel.changes.length = 0;
    machine.live(SECOND_US);
    expect(machine.raised).toEqual([TIMERS]);
  });

  test('a crowd that waits for a lock leaves room for the task that matters', () => {
    const machine = new PolledMachine(withRelief());
    for (let tid = 1000; tid < 1200; tid++) machine.block(tid, Wait.Other);
    machine.live(300_000);
    expect(machine.exports.sleeperCount).toBeLessThanOrEqual(32);
    machine.flush();
    machine.live(300_000);
    expect(machine.raised).toEqual([WORKER]);
  });

  test('the first slice waits for the delay', () => {
    const machine = new PolledMachine(withRelief({ delayMs: 2000 }));
    machine.flush();
    machine.live(1.99 * SECOND_US);
    expect(machine.raised).toEqual([]);
    expect(machine.stalls).toMatchObject([{ relief: 'on' }]);
    machine.live(100_000);
    expect(machine.raised).toEqual([WORKER]);
  });

  test.each([
    { leaveAloneCpus: [1] },
    { threadRules: [{ name: 'kworker/*', neverTouch: true }] },
    { threadRules: [{ name: 'kworker/*', cap: 50 }] },
    { ceiling: 50 },
    { classes: { ...defaultSettings().classes, worker: false } },
    withRelief({ cpus: [0] }),
  ] as Partial<Settings>[])('%j bars it, and the report says so', (settings) => {
    const machine = new PolledMachine({ ...withRelief(), ...settings });
    machine.flush();
    machine.live(1.5 * SECOND_US);
    expect(machine.raised).toEqual([]);
    expect(machine.stalls).toMatchObject([{ relief: 'barred' }]);
  });

  test('behind a poller at 99, the thread queues as SCHED_RR 99 for a whole turn', () => {
    const machine = new PolledMachine(withRelief(), 99);
    machine.flush();
    machine.live(1.5 * SECOND_US);
    const [up, down] = machine.kernel.changes.filter(({ pid }) => pid === WORKER);
    expect(up.setting).toBe(boost(Packed.RoundRobin | 99));
    expect(down.atUs - up.atUs).toBeGreaterThan(100_000);
    expect(machine.stalls).toMatchObject([{ relief: 'no-higher' }]);
  });

  test('a reload that turns it off ends a slice', () => {
    const machine = new PolledMachine(withRelief({ sliceUs: 10_000 }));
    machine.flush();
    for (let left = 1000; left > 0 && machine.raised.length === 0; left--) machine.live(1000);
    expect(machine.raised).toEqual([WORKER]);
    machine.configure({ relief: RELIEF });
    machine.pass(10_000);
    expect(machine.priorityOf(WORKER)).toBe(0);
    machine.kernel.changes.length = 0;
    machine.live(SECOND_US);
    expect(machine.raised).toEqual([]);
  });
});

describe('work in hand', () => {
  const [ASKED, NEXT] = [7, 8];

  /** The worker of CPU 0 runs an item of `queuer`, which queues the next on CPU 1. */
  function passOn(machine: PolledMachine, queuer: number): void {
    machine.cpu = 0;
    machine.queueWork(queuer, 0, ASKED);
    machine.startWork(0, ASKED);
    machine.queueWork(PID.workers[0], 1, NEXT);
    machine.endWork(0);
    machine.cpu = 1;
  }

  test('an IRQ thread that starves is told of, though nobody is seen to wait', () => {
    const machine = new PolledMachine({}, 61);
    machine.wake(PID.irqs[0]);
    machine.exports.trackMigration(PID.irqs[0], 1);
    machine.live(2.5 * SECOND_US);
    expect(machine.stalls).toMatchObject([
      { inHand: { kind: 'interrupt', device: 'irq/24-vda' }, waiters: [], relief: 'off' },
    ]);
  });

  test("a task's item counts from when it was queued, and until it has been done", () => {
    const machine = new PolledMachine();
    machine.live(3 * SECOND_US);
    machine.queueWork(WAITER, 1, ASKED);
    machine.live(0.95 * SECOND_US);
    expect(machine.stalls).toEqual([]);
    machine.live(1.5 * SECOND_US);
    expect(machine.stalls).toMatchObject([{ inHand: { kind: 'work', work: '1000' }, waiters: [] }]);
    machine.startWork(1, ASKED);
    machine.live(2 * ANSWER_US);
    expect(machine.stalls).toHaveLength(1);
    machine.endWork(1);
    machine.live(2 * ANSWER_US);
    expect(machine.stalls).toEqual([]);
  });

  test.each([
    ['a task', WAITER, [WORKER]],
    ["the kernel's own thread", PID.journal, []],
  ])('an item is as much asked for as the one of %s that queued it', (_, queuer, raised) => {
    const machine = new PolledMachine(withRelief());
    passOn(machine, queuer);
    machine.live(300_000);
    expect(machine.raised).toEqual(raised);
  });
});

describe('a CPU', () => {
  test('is not held by a poller that has gone on to another', () => {
    const machine = new PolledMachine();
    machine.flush();
    machine.preempt(POLLER);
    machine.cpu = 0;
    machine.run(POLLER);
    machine.live(2 * SECOND_US);
    expect(machine.stalls).toEqual([]);
  });

  test('has a stall once a starved thread has been moved there', () => {
    const machine = new PolledMachine();
    machine.flush();
    machine.exports.trackMigration(WORKER, 0);
    machine.live(2 * SECOND_US);
    expect(machine.stalls).toEqual([]);
    machine.exports.trackMigration(WORKER, 1);
    machine.live(2 * SECOND_US);
    expect(machine.stalls).toMatchObject([{ cpu: 1, thread: { pid: WORKER } }]);
  });
});

/** A boost is for one task's work, past the tasks of one CPU. */
import { describe, expect, test } from 'vitest';
import { priorityIn } from '../../../src/core/os/setting';
import { OTHER_WORK_US } from '../../../src/core/policy/bulk/bulk-times';
import {
  ASSIST_IN_DOUBT_US,
  HOG_US,
  OUTRANKED_US,
  STARVED_ANYWAY_US,
  STARVED_US,
} from '../../../src/core/policy/starvation/starvation-times';
import { TICK_US } from '../../../src/core/policy/times';
import { POLICIES, type PolicyName } from '../../../src/protocol/names';
import { boost, DISKS, fifo, PID, Simulation } from './simulation';

const [TASK, HOG, OTHER, ORDINARY] = [1000, 1001, 1002, 1003];
const [OWN_ITEM, OTHER_ITEM] = [1, 2];
/** The one that `queueFlush` queues. */
const FLUSH_ITEM = 0xf1;
const UNBOUND = PID.flusher;

function startHog(machine: Simulation, tid: number, priority: number, cpu = 0): void {
  machine.cpu = cpu;
  machine.setPriority(tid, priority);
  machine.wake(tid);
  machine.run(tid);
  machine.cpu = 0;
}

describe('an unbound worker whose pool a task at 60 has raised', () => {
  function busyFor(owner: number, policy: PolicyName = 'adaptive'): Simulation {
    const machine = new Simulation({ policy });
    machine.setPriority(TASK, 60);
    machine.setPriority(OTHER, 10);
    machine.settings.set(ORDINARY, 0);
    machine.queueUnboundWork(TASK, OWN_ITEM);
    machine.queueUnboundWork(owner, OTHER_ITEM);
    machine.wake(UNBOUND);
    machine.pass(0);
    machine.run(UNBOUND);
    machine.startUnboundWork(OTHER_ITEM);
    return machine;
  }

  test('keeps its boost through a short item of an ordinary process, and loses it in a long one', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US - 1);
    expect(machine.priorityOf(UNBOUND)).toBe(48);
    machine.pass(1);
    expect(machine.priorityOf(UNBOUND)).toBe(0);
  });

  test("loses it in a long item at the reactor's CPU cap too", () => {
    const machine = new Simulation();
    machine.setPriority(TASK, 60);
    machine.settings.set(ORDINARY, 0);
    startHog(machine, OTHER, 10);
    machine.queueUnboundWork(TASK, OWN_ITEM);
    machine.queueUnboundWork(ORDINARY, OTHER_ITEM);
    machine.wake(UNBOUND);
    machine.pass(0);
    machine.exports.queueShedUpTo(60);
    machine.preempt(OTHER);
    machine.run(UNBOUND);
    machine.startUnboundWork(OTHER_ITEM);
    machine.pass(0);
    machine.pass(OTHER_WORK_US);
    expect(machine.priorityOf(UNBOUND)).toBe(0);
  });

  test("is not charged for the task's own item, which came just before", () => {
    const machine = busyFor(ORDINARY);
    machine.pass(1);
    machine.endUnboundWork();
    machine.startUnboundWork(OWN_ITEM);
    machine.kernel.clockUs += 5 * OTHER_WORK_US;
    machine.endUnboundWork();
    machine.startUnboundWork(OTHER_ITEM);
    machine.pass(OTHER_WORK_US - 1);
    expect(machine.priorityOf(UNBOUND)).toBe(48);
  });

  test('is not raised at all in the middle of a long item', () => {
    const machine = new Simulation();
    machine.setPriority(TASK, 60);
    machine.wake(UNBOUND);
    machine.run(UNBOUND);
    machine.startUnboundWork(OTHER_ITEM);
    machine.pass(OTHER_WORK_US);
    machine.queueUnboundWork(TASK, OWN_ITEM);
    machine.pass(HOG_US);
    expect(machine.kernel.changes.filter(({ pid }) => pid === UNBOUND)).toEqual([]);
  });

  test('needs no walk over all threads to time the item', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(0);
    expect(machine.exports.untilDueUs(machine.nowUs)).toBe(OTHER_WORK_US);
    expect(machine.untilWalkUs).toBeGreaterThan(OTHER_WORK_US);
  });

  test('goes down to the priority of a lower task whose item it runs', () => {
    const machine = busyFor(OTHER);
    machine.pass(OTHER_WORK_US);
    expect(machine.priorityOf(UNBOUND)).toBe(10);
  });

  test("goes on down from a lower task's item to an ordinary process's", () => {
    const machine = busyFor(OTHER);
    machine.pass(OTHER_WORK_US);
    machine.queueUnboundWork(ORDINARY, OTHER_ITEM + 1);
    machine.endUnboundWork();
    machine.startUnboundWork(OTHER_ITEM + 1);
    machine.pass(0);
    expect(machine.priorityOf(UNBOUND)).toBe(0);
  });

  test.each([
    ["the task's own item", TASK, 'adaptive', 48],
    ["anyone's item under the paper's policy", ORDINARY, 'weighted', 48],
  ] as const)('keeps its boost through %s', (_, owner, policy, priority) => {
    const machine = busyFor(owner, policy);
    machine.pass(TICK_US);
    expect(machine.priorityOf(UNBOUND)).toBe(priority);
  });

  test.each<[string, (machine: Simulation) => void]>([
    ['goes to sleep', (machine) => machine.sleep(UNBOUND, 'waiting')],
    ["begins the task's item", (machine) => machine.startUnboundWork(OWN_ITEM)],
  ])('has its boost back as soon as it %s', (_, next) => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.endUnboundWork();
    next(machine);
    machine.pass(0);
    expect(machine.priorityOf(UNBOUND)).toBe(48);
  });

  test("goes just past a hog that starves it with the task's item behind", () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    startHog(machine, HOG, 30);
    machine.pass(3 * HOG_US);
    expect(machine.priorityOf(UNBOUND)).toBe(31);
  });

  test('gets a turn there when something other than a hog keeps it waiting', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    startHog(machine, HOG, 30);
    machine.pass(3 * HOG_US);
    machine.preempt(HOG);
    machine.kernel.changes.length = 0;
    machine.pass(2 * ASSIST_IN_DOUBT_US);
    const settings = machine.kernel.changes.filter(({ pid }) => pid === UNBOUND);
    expect(settings.map(({ setting }) => setting)).toEqual([boost(fifo(32)), boost(fifo(31))]);
    expect(settings[1].atUs - settings[0].atUs).toBeLessThan(OTHER_WORK_US);
  });

  test('stops passing that hog when the feed has fallen far behind', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    startHog(machine, HOG, 30);
    machine.pass(3 * HOG_US);
    machine.kernel.clockUs += 2 * TICK_US;
    machine.work(2 * TICK_US);
    expect(machine.priorityOf(UNBOUND)).toBe(0);
  });

  test.each([
    ['waiting', 0],
    ['blocked', 31],
  ] as const)(
    "once that item's run may have been missed, a task that is %s lends it %i",
    (how, lent) => {
      const machine = busyFor(ORDINARY);
      machine.sleep(TASK, how);
      machine.pass(OTHER_WORK_US);
      machine.preempt(UNBOUND);
      machine.loseRecords();
      startHog(machine, HOG, 30);
      machine.pass(3 * HOG_US);
      expect(machine.priorityOf(UNBOUND)).toBe(lent);
    },
  );

  test("spends no wake-up on checking a wait while that task's work is shed", () => {
    const machine = busyFor(TASK);
    machine.pass(0);
    machine.preempt(UNBOUND);
    startHog(machine, HOG, 70);
    const untilDueUs = (): number => machine.exports.untilDueUs(machine.nowUs);
    machine.pass(0);
    expect(untilDueUs()).toBeLessThanOrEqual(STARVED_US);
    machine.exports.queueShedUpTo(60);
    expect(untilDueUs()).toBeGreaterThan(STARVED_US);
  });

  test('goes past ordinary processes with that item behind, and no further', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    machine.pass(2 * TICK_US);
    expect(machine.priorityOf(UNBOUND)).toBe(1);
  });

  test('does not pass a short job that has only been waiting behind a higher task', () => {
    const machine = busyFor(ORDINARY);
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    startHog(machine, OTHER, 10);
    machine.pass(HOG_US / 10);
    machine.preempt(OTHER);
    startHog(machine, HOG, 70);
    machine.pass(2 * TICK_US);
    expect(machine.priorityOf(UNBOUND)).toBeLessThan(10);
  });

  test('takes no bulk work that it starves at 1 past the tasks', () => {
    const machine = busyFor(ORDINARY);
    machine.sleep(TASK, 'blocked');
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    machine.pass(2 * TICK_US);
    machine.run(UNBOUND);
    machine.wake(PID.kswapd);
    machine.pass(STARVED_ANYWAY_US + 1.2 * TICK_US);
    expect([UNBOUND, PID.kswapd].map((pid) => machine.priorityOf(pid))).toEqual([1, 1]);
  });

  test('does not keep the journal from a blocked task while it runs at 1', () => {
    const machine = busyFor(ORDINARY);
    machine.sleep(TASK, 'blocked');
    machine.pass(OTHER_WORK_US);
    machine.preempt(UNBOUND);
    machine.pass(2 * TICK_US);
    machine.run(UNBOUND);
    machine.wake(PID.journal);
    machine.pass(2 * TICK_US);
    expect([UNBOUND, PID.journal].map((pid) => machine.priorityOf(pid))).toEqual([1, 60]);
  });
});

test.each([
  [90, 98],
  [98, 99],
])("for a task at the reactor's priority, a worker passes a hog at %i with %i", (hog, lifted) => {
  const machine = new Simulation();
  machine.setPriority(TASK, 99);
  startHog(machine, HOG, hog);
  machine.queueUnboundWork(TASK, OWN_ITEM);
  machine.wake(UNBOUND);
  machine.sleep(TASK, 'waiting');
  machine.pass(3 * HOG_US);
  expect(machine.priorityOf(UNBOUND)).toBe(lifted);

  // Nor does a turn take it higher.
  machine.sleep(TASK, 'blocked');
  machine.pass(2 * TICK_US);
  const changes = machine.kernel.changes.filter(({ pid }) => pid === UNBOUND);
  expect(Math.max(...changes.map(({ setting }) => priorityIn(setting)))).toBe(lifted);
});

describe('a task at 60 is blocked on a disk that has its request, and a worker starves', () => {
  function afterTick(disk: { isStacked?: true }, hog: number): number {
    const machine = new Simulation();
    const irqs = [{ irq: 24, shared: false, threads: [PID.irqs[0]], cpus: [0] }];
    machine.scan({ disks: [{ dev: DISKS[0], name: 'disk', irqs, ...disk }] });
    machine.setPriority(TASK, 60);
    if (hog > 0) startHog(machine, HOG, hog);
    machine.submit(TASK, 0, 1);
    machine.sleep(TASK, 'blocked');
    // As the eBPF feed lists it.
    const { openIo, openWaits } = machine.tables;
    (disk.isStacked ? openIo : openWaits)[0] = machine.taskEntryOf(TASK).lastDependency;
    machine.wake(UNBOUND);
    machine.pass(1.5 * TICK_US);
    return machine.priorityOf(UNBOUND);
  }

  test.each([0, 30])('on a stacked disk, it goes just past %d', (hog) => {
    expect(afterTick({ isStacked: true }, hog)).toBe(hog + 1);
  });

  test.each([0, 30])('on a device, it stays behind %d', (hog) => {
    expect(afterTick({}, hog)).toBe(0);
  });
});

test("a per-CPU worker loses its pool's boost in a long item of an ordinary process too", () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 60);
  machine.settings.set(ORDINARY, 0);
  machine.queueWork(TASK, 0, OWN_ITEM);
  machine.queueWork(ORDINARY, 0, OTHER_ITEM);
  machine.wake(PID.workers[0]);
  machine.pass(0);
  expect(machine.priorityOf(PID.workers[0])).toBe(48);
  machine.run(PID.workers[0]);
  machine.startWork(0, OTHER_ITEM);
  machine.pass(OTHER_WORK_US);
  expect(machine.priorityOf(PID.workers[0])).toBe(0);
});

function blockedBesideHog(...starved: number[]): Simulation {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  startHog(machine, HOG, 30);
  machine.settle();
  for (const thread of starved) machine.wake(thread);
  machine.sleep(TASK, 'blocked');
  machine.run(HOG);
  machine.pass(TICK_US / 2);
  return machine;
}

test("a rescuer may have anyone's items, so a blocked task takes it only past the hog", () => {
  const machine = blockedBesideHog(PID.rescuer);
  expect(machine.kernel.changes.find(({ pid }) => pid === PID.rescuer)?.setting).toBe(
    boost(fifo(31)),
  );
});

test("bulk work loses a blocked task's loan as soon as that task's job has ended", () => {
  const machine = blockedBesideHog(UNBOUND);
  expect(machine.priorityOf(UNBOUND)).toBe(31);
  machine.run(UNBOUND);
  machine.wake(TASK);
  machine.run(TASK);
  machine.sleep(TASK, 'waiting');
  machine.pass(0);
  expect(machine.priorityOf(UNBOUND)).toBe(0);
});

test('a blocked task takes bulk threads only past the hog, and kswapd past a worker that it has put there', () => {
  const machine = blockedBesideHog(PID.journal, UNBOUND, PID.kswapd);
  expect([PID.journal, UNBOUND].map((pid) => machine.priorityOf(pid))).toEqual([80, 31]);
  expect(machine.priorityOf(PID.kswapd)).toBeGreaterThan(31);
  expect(machine.priorityOf(PID.kswapd)).toBeLessThan(40);
});

test('a flusher passes a second hog once that has been seen to take the whole CPU', () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  machine.dirty(TASK, 1);
  startHog(machine, HOG, 30);
  machine.settle();
  startHog(machine, OTHER, 60);
  machine.queueFlush();
  machine.wake(PID.flusher);
  machine.pass(TICK_US);
  expect(machine.priorityOf(PID.flusher)).toBe(31);
  machine.pass(2 * TICK_US);
  expect(machine.priorityOf(PID.flusher)).toBe(61);
});

test('a flusher that only waits for another of its own set passes no further task', () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  machine.dirty(TASK, 1);
  startHog(machine, HOG, 30);
  machine.queueFlush();
  machine.wake(PID.flusher);
  machine.pass(2 * TICK_US);
  machine.run(PID.flusher);
  machine.startUnboundWork(FLUSH_ITEM);
  machine.wake(PID.journal, PID.flusher);
  machine.pass(STARVED_ANYWAY_US + 1.5 * TICK_US);
  expect([PID.flusher, PID.journal].map((pid) => machine.priorityOf(pid))).toEqual([31, 31]);
});

test.each([
  [3, 1, 0],
  [6, 1, 0],
  [9, 1, 61],
  [9, 2, 61],
])(
  'beside %d ms in 10 at 60, by %d tasks in turn, bulk work for 80 gets %d',
  (busyMs, tasks, given) => {
    const machine = new Simulation();
    machine.setPriority(TASK, 80);
    machine.dirty(TASK, 1);
    machine.queueFlush();
    const highest = [0, 0];
    for (let job = 0; job < 30; job++) {
      const loop = [OTHER, HOG][job % tasks];
      machine.setPriority(loop, 60);
      machine.reclaim(TASK);
      machine.wake(loop);
      machine.run(loop);
      for (const thread of [PID.flusher, PID.kswapd]) machine.wake(thread);
      for (let ms = 0; ms < busyMs; ms++) {
        machine.preempt(loop);
        machine.run(loop);
        machine.pass(1000);
      }
      machine.sleep(loop, 'waiting');
      [PID.flusher, PID.kswapd].forEach((thread, index) => {
        highest[index] = Math.max(highest[index], machine.priorityOf(thread));
        machine.run(thread);
        machine.preempt(thread);
      });
      machine.pass((10 - busyMs) * 1000 + 130);
    }
    expect(highest).toEqual([given, given]);
  },
);

test('kswapd does not pass a short job that has only been waiting behind a higher task', () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  startHog(machine, OTHER, 60);
  machine.pass(HOG_US / 10);
  machine.preempt(OTHER);
  machine.wake(TASK);
  machine.run(TASK);
  machine.pass(3 * HOG_US);
  machine.wake(PID.kswapd);
  machine.reclaim(TASK);
  machine.pass(2 * TICK_US);
  expect(machine.priorityOf(PID.kswapd)).toBe(0);
});

test('kswapd passes the lowest hog, and not a higher task that is awake while that one sleeps', () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  startHog(machine, HOG, 30);
  machine.settle();
  machine.sleep(HOG, 'waiting');
  startHog(machine, OTHER, 60);
  machine.pass(2 * HOG_US);
  machine.wake(PID.kswapd);
  machine.reclaim(TASK);
  machine.pass(0);
  expect(machine.priorityOf(PID.kswapd)).toBe(31);
});

test('under weighted, kswapd leaves equation 3 only for a task that has run out of pages', () => {
  const machine = new Simulation({ policy: 'weighted' });
  machine.setPriority(TASK, 60);
  machine.wake(PID.kswapd);
  const afterAllocating = (): number => {
    machine.wake(TASK);
    machine.run(TASK);
    machine.reclaim(TASK);
    machine.sleep(TASK, 'waiting');
    machine.pass(TICK_US);
    return machine.priorityOf(PID.kswapd);
  };
  expect(afterAllocating()).toBe(1);
  machine.kernel.reclaimThrottles++;
  expect(afterAllocating()).toBe(48);
  machine.settle();
  expect(afterAllocating()).toBe(1);
});

describe.each(POLICIES)('beside a poller at 90 on CPU 1, under %s', (policy) => {
  function afterLongWait(allowedCpus: number[]): Simulation {
    const machine = new Simulation({ policy });
    machine.kernel.allowedCpus.set(UNBOUND, allowedCpus);
    machine.setPriority(TASK, 60);
    startHog(machine, HOG, 90, 1);
    machine.pass(OUTRANKED_US);
    startHog(machine, OTHER, 70);
    machine.queueUnboundWork(TASK, OWN_ITEM);
    machine.wake(UNBOUND);
    machine.pass(4 * TICK_US);
    return machine;
  }

  test('a worker keeps its boost through a long job on CPU 0', () => {
    expect(afterLongWait([0, 1]).priorityOf(UNBOUND)).toBeGreaterThanOrEqual(48);
  });

  test('one that may use only CPU 1 does not', () => {
    expect(afterLongWait([1]).priorityOf(UNBOUND)).toBe(0);
  });

  test('nor does one that Linux leaves on CPU 1, although a lower task runs on CPU 0', () => {
    const machine = afterLongWait([0, 1]);
    machine.exports.trackMigration(UNBOUND, 1);
    machine.setPriority(OTHER, 10);
    machine.pass(OUTRANKED_US);
    machine.kernel.changes.length = 0;
    for (let job = 0; job < 40; job++) {
      machine.sleep(OTHER, 'waiting');
      startHog(machine, OTHER, 10);
      machine.pass(TICK_US);
    }
    expect(machine.priorityOf(UNBOUND)).toBe(0);
    expect(machine.kernel.changes.filter(({ pid }) => pid === UNBOUND)).toEqual([]);
  });
});

test('input passes the hog of its own CPU, and not a higher one elsewhere', () => {
  const machine = new Simulation();
  machine.setPriority(TASK, 80);
  startHog(machine, OTHER, 70, 1);
  startHog(machine, HOG, 30);
  machine.settle();
  machine.wake(PID.ksoftirqd);
  machine.pass(0);
  expect(machine.priorityOf(PID.ksoftirqd)).toBe(31);
});

/** What the feed makes of a flood while it is short of CPU time. */
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TICK_US } from '../../../src/core/policy/times';
import { Activity, RunState, TargetKind } from '../../../src/core/tables/feed-terms';
import { FakeKernel, ORDINARY, type Step, TASK, WORKER } from './fake-kernel';
import { encodeRecord } from './page-writer';

const OTHER_WORKER = WORKER + 1;
const [BLOCKED, IDLE] = [2, 0x80];

const priorityOf = (pid: number): number => (pid === TASK ? 39 : 120);
const switches = (prev_pid: number, prev_state: number, next_pid: number): Step => [
  'sched/sched_switch',
  prev_pid,
  {
    prev_pid,
    prev_prio: priorityOf(prev_pid),
    prev_state,
    next_pid,
    next_prio: priorityOf(next_pid),
  },
];
const queues = (by: number, work: number): Step => [
  'workqueue/workqueue_queue_work',
  by,
  { work, function: 7, cpu: 8192, workqueue: 'events_unbound' },
];
const wakes = (by: number, pid: number): Step => ['sched/sched_waking', by, { pid, prio: 120 }];

/** An ordinary task has a worker run an item. */
const round = (worker = WORKER): Step[] => [
  queues(ORDINARY, 0x1000),
  wakes(ORDINARY, worker),
  switches(ORDINARY, 0, worker),
  ['workqueue/workqueue_execute_start', worker, { work: 0x1000, function: 7 }],
  ['workqueue/workqueue_execute_end', worker, { work: 0x1000, function: 7 }],
  switches(worker, IDLE, ORDINARY),
];
const flood = (rounds: number): Step[] => Array.from({ length: rounds }, () => round()).flat();

/** The records wait in pages that are as full as the kernel makes them. */
function kernelWith(steps: Step[], isShort = true): FakeKernel {
  const kernel = new FakeKernel();
  const { page, events } = kernel.layouts;
  kernel.addThread(OTHER_WORKER, 'kworker/u4:1');
  kernel.core.exports.traceSetShortOfTime(isShort);
  const pages: Step[][] = [];
  let room = 0;
  for (const step of steps) {
    const bytes = 4 + encodeRecord(events.get(step[0])!, step[2] ?? {}).length;
    if (bytes > room) {
      pages.push([]);
      room = page.size - page.dataOffset;
    }
    pages.at(-1)!.push(step);
    room -= bytes;
  }
  kernel.buffers[0].push(...pages.map((ofPage) => kernel.page(...ofPage)));
  return kernel;
}

/** Returns the number of steps. Each takes `stepUs`. */
function readAll(kernel: FakeKernel, stepUs = 0): number {
  let steps = 1;
  for (; kernel.readRecords(); steps++) kernel.nowUs += stepUs;
  return steps;
}

it('needs a third of the steps at most', () => {
  expect(readAll(kernelWith(flood(500)))).toBeLessThan(readAll(kernelWith(flood(500), false)) / 3);
});

it("leaves each thread's state and CPU time as the whole flood would", () => {
  const workers = fc.array(fc.constantFrom(WORKER, OTHER_WORKER), {
    minLength: 10,
    maxLength: 150,
    size: 'max',
  });
  const property = fc.property(workers, fc.nat(5), (rounds, unfinished) => {
    const steps = rounds
      .flatMap((worker) => round(worker))
      .slice(0, rounds.length * 6 - unfinished);
    const [thinned, whole] = [true, false].map((isShort) => {
      const kernel = kernelWith(steps, isShort);
      readAll(kernel);
      return [WORKER, OTHER_WORKER].map((pid) => {
        const { state, sinceUs, activity, ranUs } = kernel.thread(pid);
        return { state, sinceUs, activity, ranUs, lost: kernel.lost };
      });
    });
    expect(thinned).toEqual(whole);
  });
  fc.assert(property, { seed: 2007, numRuns: 20 });
});

it("keeps a task's one request in the midst of it", () => {
  const request = [switches(ORDINARY, 0, TASK), queues(TASK, 0x2000), switches(TASK, 1, ORDINARY)];
  const kernel = kernelWith([...flood(100), ...request, ...flood(100)]);
  readAll(kernel);
  expect(kernel.openDependencies()).toMatchObject([{ source: TASK, kind: TargetKind.ToPool }]);
  expect(kernel.lost).toBe(0);
});

it('goes on to the newest records when it keeps falling behind, and counts a loss', () => {
  const steps = [...flood(1500), wakes(ORDINARY, OTHER_WORKER)];
  const kernel = kernelWith(steps);
  // A step sifts twice as many pages as it can search for repeats, and the first and last do not sift.
  expect(readAll(kernel, 1000)).toBeLessThanOrEqual(readAll(kernelWith(steps)) / 2 + 2);
  expect(kernel.lost).toBeGreaterThan(0);
  expect(kernel.thread(WORKER).state).toBe(RunState.Asleep);
  expect(kernel.thread(OTHER_WORKER).state).toBe(RunState.Runnable);
});

describe('a flood of disk requests, which do not repeat', () => {
  const DISK = 8 << 20;
  const request = (pid: number, sector: number): Step => [
    'block/block_bio_queue',
    pid,
    { dev: DISK, sector, nr_sector: 8 },
  ];
  const completion = (sector: number): Step => [
    'block/block_rq_complete',
    WORKER,
    { dev: DISK, sector, nr_sector: 8 },
  ];
  const requests = (count: number): Step[] =>
    Array.from({ length: count }, (_, index) => [
      request(ORDINARY, 1000 + 16 * index),
      completion(1000 + 16 * index),
    ]).flat();

  /** The feed reads them a tick late, and more slowly than they came. */
  function readLate(...own: Step[]): { kernel: FakeKernel; steps: number } {
    const known = [switches(ORDINARY, 0, TASK), switches(TASK, 1, ORDINARY)];
    const kernel = kernelWith([...known, ...requests(1000), ...own, ...requests(1000)]);
    kernel.control.follow = true;
    kernel.nowUs += TICK_US;
    return { kernel, steps: readAll(kernel, 1000) };
  }

  it('is skipped once it is a tick old and the feed keeps falling behind', () => {
    const { kernel, steps } = readLate();
    expect(steps).toBeLessThan(readAll(kernelWith(requests(2000))) / 3);
    expect(kernel.lost).toBeGreaterThan(0);
  });

  it('does not hide a task that has queued an item and blocked in the midst of it', () => {
    const { kernel } = readLate(
      switches(ORDINARY, 0, TASK),
      queues(TASK, 0x2000),
      wakes(TASK, OTHER_WORKER),
      switches(TASK, BLOCKED, ORDINARY),
    );
    expect(kernel.task().state).toBe(RunState.Blocked);
    expect(kernel.thread(OTHER_WORKER).state).toBe(RunState.Runnable);
    expect(kernel.openDependencies()).toContainEqual(
      expect.objectContaining({ source: TASK, kind: TargetKind.ToPool }),
    );
  });

  it('does not hide a task that has begun to wait for a futex', () => {
    const holder = ORDINARY + 1;
    const { kernel } = readLate(
      switches(ORDINARY, 0, TASK),
      ['sched/sched_pi_setprio', TASK, { pid: holder, oldprio: 120, newprio: priorityOf(TASK) }],
      switches(TASK, 1, ORDINARY),
    );
    kernel.trace(request(holder, 8));
    expect(kernel.openDependencies()).toContainEqual({
      source: TASK,
      kind: TargetKind.ToDisk,
      target: DISK,
    });
  });

  it("does not hide that a worker has begun someone else's item", () => {
    const { kernel } = readLate([
      'workqueue/workqueue_execute_start',
      OTHER_WORKER,
      { work: 0x2000, function: 7 },
    ]);
    kernel.drain();
    expect(kernel.thread(OTHER_WORKER).activity).toBe(Activity.Executing);
  });

  it('leaves no thread running whose sleep was skipped', () => {
    const { kernel } = readLate(
      switches(ORDINARY, 0, TASK),
      switches(TASK, 1, OTHER_WORKER),
      switches(OTHER_WORKER, IDLE, ORDINARY),
    );
    expect(kernel.thread(OTHER_WORKER).state).not.toBe(RunState.Running);
  });

  it('leaves no request open whose completion was skipped', () => {
    const { kernel } = readLate(switches(ORDINARY, 0, TASK), request(TASK, 8), completion(8));
    expect(kernel.openDependencies()).toEqual([]);
  });

  it("forgets an item whose run was skipped, at the task's next", () => {
    const runs = (work: number): Step[] => [
      queues(TASK, work),
      wakes(TASK, WORKER),
      ['workqueue/workqueue_execute_start', WORKER, { work, function: 7 }],
      ['workqueue/workqueue_execute_end', WORKER, { work, function: 7 }],
    ];
    const { kernel } = readLate(switches(ORDINARY, 0, TASK), ...runs(0x2000), ...round());
    expect(kernel.openDependencies()).toHaveLength(1);
    kernel.trace(...runs(0x3000));
    expect(kernel.openDependencies()).toEqual([]);
  });
});

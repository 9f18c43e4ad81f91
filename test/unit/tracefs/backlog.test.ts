/** What the feed tells of while a task that polls keeps it from catching up. */
import { expect, it } from 'vitest';
import { HOG_US } from '../../../src/core/policy/starvation/starvation-times';
import { EventKind } from '../../../src/core/tables/feed-terms';
import { FakeKernel, KSOFTIRQD_FLAGS, type Step, TASK, TASK_PRIORITY } from './fake-kernel';

const [KSOFTIRQD, HOG] = [15, 102];

const enters = (next_pid: number, next_prio: number, prev_pid: number, prev_prio: number): Step => [
  'sched/sched_switch',
  prev_pid,
  { prev_pid, prev_prio, prev_state: prev_pid === TASK ? 1 : 0, next_pid, next_prio },
];
const POLL = [enters(TASK, 39, HOG, 44), enters(HOG, 44, TASK, 39)];

function reportsAfterOneStep(waitedUs: number): number[] {
  const kernel = new FakeKernel();
  kernel.addThread(KSOFTIRQD, 'ksoftirqd/0', KSOFTIRQD_FLAGS);
  kernel.priorities.set(HOG, 55);
  kernel.control.follow = true;
  kernel.control.topPriority = TASK_PRIORITY;
  kernel.trace(...POLL);

  const [pages] = kernel.buffers;
  pages.push(kernel.page(['sched/sched_waking', HOG, { pid: KSOFTIRQD, prio: 120 }]));
  kernel.nowUs += waitedUs;
  for (let tries = 0; tries < 100; tries++) pages.push(kernel.page(...POLL));
  expect(kernel.readRecords()).toBe(true);
  return kernel.events.filter(({ kind }) => kind === EventKind.InputWaits).map(({ id }) => id);
}

it('names a hog that has kept input waiting, although more records are unread', () => {
  expect(reportsAfterOneStep(HOG_US)).toEqual([HOG]);
});

it('keeps quiet about a wait that may end in the next record', () => {
  expect(reportsAfterOneStep(0)).toEqual([]);
});

/** Whose work it is, where no single record says: behind a futex's holder, in a loop device's list, after a completion. */
import { describe, expect, it } from 'vitest';
import { Sleep } from '../../../src/core/feeds/tracefs/trace-terms';
import { ASSIST_US } from '../../../src/core/policy/starvation/starvation-times';
import { EntryFlag, RunState, TargetKind } from '../../../src/core/tables/feed-terms';
import { FakeKernel, ORDINARY, type Step, TASK, TASK_PRIORITY, WORKER } from './fake-kernel';

const DISK = 254 << 20;
const LOOP = 7 << 20;
const HOLDER = ORDINARY;
const [LENT, NORMAL] = [99 - TASK_PRIORITY, 120];

const switchTo = (next_pid: number, prev_pid: number, prev_state: number): Step => {
  const [prev_prio, next_prio] = [prev_pid, next_pid].map((pid) => (pid === TASK ? LENT : NORMAL));
  return ['sched/sched_switch', prev_pid, { prev_pid, prev_prio, prev_state, next_pid, next_prio }];
};
const inherit = (by: number, pid: number, newprio: number): Step => [
  'sched/sched_pi_setprio',
  by,
  { pid, oldprio: newprio === LENT ? NORMAL : LENT, newprio },
];
const submit = (pid: number, dev = DISK): Step => [
  'block/block_bio_queue',
  pid,
  { dev, sector: 8, nr_sector: 8 },
];
const disksOf = (kernel: FakeKernel): number[] =>
  kernel
    .openDependencies()
    .flatMap(({ source, kind, target }) =>
      source === TASK && kind === TargetKind.ToDisk ? target : [],
    );

describe('a task lends its priority to the holder of a lock', () => {
  function waiting(sleep: Sleep, next: number): FakeKernel {
    const kernel = new FakeKernel();
    kernel.control.follow = true;
    kernel.trace(switchTo(TASK, 0, 0), inherit(TASK, HOLDER, LENT), switchTo(next, TASK, sleep));
    return kernel;
  }

  it.each([
    ['counts for the task behind a futex', Sleep.Interruptible, [DISK]],
    ['does not behind what may be a spinlock', Sleep.Uninterruptible, []],
  ])("the holder's I/O %s", (_, sleep, disks) => {
    const kernel = waiting(sleep, HOLDER);
    kernel.trace(submit(HOLDER));
    expect(disksOf(kernel)).toEqual(disks);
  });

  it('so does that of a second holder, for whom the first waits', () => {
    const kernel = waiting(Sleep.Interruptible, HOLDER);
    const second = HOLDER + 1;
    kernel.trace(inherit(HOLDER, second, LENT), switchTo(second, HOLDER, Sleep.Interruptible));
    kernel.trace(submit(second));
    expect(disksOf(kernel)).toEqual([DISK]);
  });

  it.each<[string, Step]>([
    ['the holder has let go', inherit(HOLDER, HOLDER, NORMAL)],
    ['the task has given up', switchTo(TASK, HOLDER, 0)],
  ])('nothing counts once %s', (_, end) => {
    const kernel = waiting(Sleep.Interruptible, HOLDER);
    kernel.trace(end, submit(HOLDER));
    expect(disksOf(kernel)).toEqual([]);
  });

  it.each<[string, Step[], number[], RunState]>([
    ['waits for its futex', [], [DISK], RunState.OnRtMutex],
    ['only sleeps', [inherit(HOLDER, HOLDER, NORMAL)], [], RunState.Waiting],
  ])(
    "while a spinlock's waiter hides the loan, a task that %s is told apart",
    (_, fall, disks, state) => {
      const kernel = new FakeKernel();
      kernel.trace(switchTo(TASK, 0, 0), inherit(WORKER, HOLDER, LENT));
      kernel.trace(switchTo(HOLDER, TASK, Sleep.Interruptible), ...fall, submit(HOLDER));
      expect([disksOf(kernel), kernel.task().state]).toEqual([disks, state]);
    },
  );

  it('the task is blocked for as long as the holder is', () => {
    const kernel = waiting(Sleep.Interruptible, HOLDER);
    kernel.trace(switchTo(0, HOLDER, Sleep.Uninterruptible));
    expect([kernel.task().state, kernel.task().lockHolder]).toEqual([RunState.Blocked, HOLDER]);
    kernel.trace(switchTo(HOLDER, 0, 0));
    expect([kernel.task().state, kernel.openDependencies()]).toEqual([RunState.OnRtMutex, []]);
  });

  it.each([
    ['D', RunState.Blocked],
    ['S', RunState.OnRtMutex],
  ])('/proc decides for a holder that was in state %s already', (state, expected) => {
    const kernel = waiting(Sleep.Interruptible, 0);
    kernel.core.kernel.readFile = () => `Name:\tholder\nState:\t${state}\n`;
    kernel.nowUs += ASSIST_US;
    kernel.drain();
    expect(kernel.task().state).toBe(expected);
  });
});

it.each([
  ['a loop device', 'loop0', 0],
  ['any other workqueue', 'events_unbound', TASK],
])('once the task is woken, its item of %s goes on for the right task', (_, workqueue, donor) => {
  const kernel = new FakeKernel();
  const item = { work: 0x1000, function: 0x2000, workqueue, cpu: -1 };
  kernel.control.follow = true;
  kernel.trace(
    switchTo(TASK, 0, 0),
    submit(TASK, LOOP),
    ['workqueue/workqueue_queue_work', TASK, item],
    ['sched/sched_waking', TASK, { pid: WORKER, prio: NORMAL }],
    switchTo(WORKER, TASK, Sleep.Uninterruptible),
    ['workqueue/workqueue_execute_start', WORKER, item],
  );
  expect(kernel.thread(WORKER).donorSource).toBe(TASK);
  kernel.trace(['sched/sched_waking', WORKER, { pid: TASK, prio: LENT }]);
  expect(kernel.thread(WORKER).donorSource).toBe(donor);
});

it.each([
  ["the task's request", 8, 'kverityd', true],
  ["someone else's request", 800, 'kverityd', false],
  ["someone else's request", 800, 'kblockd', true],
])("after %s at sector %d, an item of %s is the task's: %s", (_, sector, workqueue, isTasks) => {
  const irq = 30;
  const kernel = new FakeKernel();
  kernel.addThread(irq, 'irq/10-mmc0', EntryFlag.InterruptSide);
  kernel.trace(
    submit(TASK),
    ['block/block_rq_complete', irq, { dev: DISK, sector, nr_sector: 8 }],
    ['workqueue/workqueue_queue_work', irq, { work: 0x1000, function: 0x2000, workqueue, cpu: -1 }],
    ['sched/sched_waking', irq, { pid: WORKER, prio: NORMAL }],
  );
  expect(kernel.openDependencies().some(({ kind }) => kind === TargetKind.ToPool)).toBe(isTasks);
});

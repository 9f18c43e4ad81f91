import { describe, expect, it } from 'vitest';
import { Sample, Softirq } from '../../../src/core/feeds/tracefs/trace-terms';
import { Packed } from '../../../src/core/os/setting';
import { KTHREADD_PID, poolOf } from '../../../src/core/os/thread-kind';
import {
  EntryFlag,
  EventKind,
  Foreign,
  Pseudo,
  RunState,
  TargetKind,
} from '../../../src/core/tables/feed-terms';
import { FilterTexts } from '../../../src/kernel/trace-filters';
import { bytesOfText } from '../../../src/rows/bytes';
import { TestCore } from '../core/test-core';
import {
  ABSENT_CPU,
  DAEMON,
  FakeKernel,
  KSOFTIRQD_FLAGS,
  ORDINARY,
  type Step,
  TASK,
  TASK_PRIORITY,
  WORKER,
} from './fake-kernel';
import { type Linux, LINUXES, MACHINES } from './format-files';

const DISK = 254 << 20;
const ITEM = { work: 0x1000, function: 0x2000, workqueue: 'events_unbound', cpu: -1 };
const FILE = { name: '254:0', dev: DISK, s_dev: DISK, ino: 12, i_ino: 12 };
const ON_DISK = [{ source: TASK, kind: TargetKind.ToDisk, target: DISK }];
const ON_POOL = [
  { source: TASK, kind: TargetKind.ToPool, target: poolOf(bytesOfText('kworker/u4:0')) },
];

const submit = (pid: number, sector = 8): Step => [
  'block/block_bio_queue',
  pid,
  { dev: DISK, sector, nr_sector: 8 },
];
const complete = (sector: number, nr_sector: number): Step => [
  'block/block_rq_complete',
  0,
  { dev: DISK, sector, nr_sector },
];
const queue = (pid: number): Step[] => [
  ['workqueue/workqueue_queue_work', pid, ITEM],
  ['sched/sched_waking', pid, { pid: WORKER, prio: 120 }],
];

const KERNELS = (Object.keys(LINUXES) as Linux[]).flatMap((linux) =>
  MACHINES.map((machine) => ({ linux, ...machine })),
);

describe.each(KERNELS)(
  '$linux, longs of $long bytes, pages of $pageBytes',
  ({ linux, ...machine }) => {
    it('follows a work item from its queueing to its end', () => {
      const kernel = new FakeKernel(machine, [], linux);
      kernel.trace(...queue(TASK), ['workqueue/workqueue_execute_start', WORKER, ITEM]);
      expect(kernel.openDependencies()).toEqual(ON_POOL);
      kernel.trace(['workqueue/workqueue_execute_end', WORKER, ITEM]);
      expect(kernel.openDependencies()).toEqual([]);
    });

    it('follows I/O that is merged with that of others, and completes in parts', () => {
      const kernel = new FakeKernel(machine, [], linux);
      kernel.trace(submit(ORDINARY, 0), submit(TASK, 8), complete(0, 12));
      expect(kernel.openDependencies()).toEqual(ON_DISK);
      kernel.trace(complete(12, 4));
      expect(kernel.openDependencies()).toEqual([]);
    });

    it('counts a dirty file once, until its writing has ended', () => {
      const kernel = new FakeKernel(machine, [], linux);
      kernel.trace(
        ['writeback/writeback_dirty_folio', TASK, FILE],
        ['writeback/writeback_dirty_folio', TASK, { ...FILE, index: 1 }],
        ['writeback/sb_mark_inode_writeback', WORKER, FILE],
        ['writeback/writeback_single_inode', WORKER, FILE],
      );
      expect(kernel.dirtyInodes).toBe(1);
      kernel.trace(['writeback/sb_clear_inode_writeback', 0, FILE]);
      expect(kernel.events.slice(1)).toEqual([
        { kind: EventKind.InodeDirtied, id: TASK, device: DISK, inode: 12 },
        { kind: EventKind.InodeCleaned, id: TASK, device: DISK, inode: 12 },
      ]);
    });

    it("knows a flusher's item when it is queued, at the latest after its first pass", () => {
      const kernel = new FakeKernel(machine, [], linux);
      const item = { ...ITEM, workqueue: linux === '5.10-rt' ? 0xa0018 : 'writeback' };
      kernel.trace(
        ['workqueue/workqueue_execute_start', WORKER, item],
        ['writeback/writeback_start', WORKER, FILE],
        ['workqueue/workqueue_execute_end', WORKER, item],
        ['writeback/writeback_dirty_folio', TASK, FILE],
        ['workqueue/workqueue_queue_work', ORDINARY, item],
        ['sched/sched_waking', ORDINARY, { pid: WORKER, prio: 120 }],
      );
      expect(kernel.openDependencies()).toEqual([{ ...ON_POOL[0], source: Pseudo.FlushSource }]);
    });

    it('gives a new name to the thread that got it, and not to the one that gave it', () => {
      const kernel = new FakeKernel(machine, [], linux);
      const child = TASK + 5;
      kernel.priorities.set(child, 60);
      const leave = (pid: number, prev_comm: string): Step => [
        'sched/sched_switch',
        pid,
        { prev_pid: pid, prev_comm, prev_prio: 39, prev_state: 1, next_prio: 120 },
      ];
      kernel.trace(leave(TASK, 'task'), leave(child, 'task'));
      kernel.trace(['task/task_rename', TASK, { pid: child, oldcomm: 'task', newcomm: 'audio' }]);
      expect(kernel.nameOf(TASK)).toBe('task');
      kernel.trace(leave(child, 'audio'));
      expect(kernel.nameOf(child)).toBe('audio');
      kernel.events.length = 0;
      kernel.trace(leave(TASK, 'task'), leave(child, 'audio'));
      expect(kernel.events).toEqual([]);
    });

    it('counts the page cache that a task brings in, until it goes', () => {
      const kernel = new FakeKernel(machine, [], linux);
      const folio = { ...FILE, index: 64, order: 6 };
      kernel.trace(['filemap/mm_filemap_add_to_page_cache', TASK, folio]);
      // Without folios it is one page, which stands for those that are not sampled.
      expect(kernel.task().cachePages).toBe(linux.startsWith('5.') ? Sample.Pages : 64);
      kernel.trace(['filemap/mm_filemap_delete_from_page_cache', ORDINARY, folio]);
      expect(kernel.task().cachePages).toBe(0);
    });
  },
);

it('matches a completion on one CPU with its submission on another', () => {
  const kernel = new FakeKernel();
  kernel.buffers[1].push(kernel.page(submit(TASK)));
  kernel.trace(complete(8, 8));
  expect(kernel.events.map(({ kind }) => kind)).toContain(EventKind.DependencyOpened);
  expect(kernel.openDependencies()).toEqual([]);
});

it('opens nothing for an ordinary task, or for an interrupt that lands on a real-time one', () => {
  const kernel = new FakeKernel();
  const inInterrupt: Step = ['workqueue/workqueue_queue_work', TASK, { ...ITEM, common_flags: 8 }];
  kernel.trace(submit(ORDINARY), ...queue(ORDINARY), inInterrupt);
  expect(kernel.events).toEqual([]);
});

describe('ksoftirqd', () => {
  const KSOFTIRQD = 15;
  const TASKLET = 6;
  const wake: Step = ['sched/sched_waking', TASK, { pid: KSOFTIRQD, prio: 120 }];
  const raise = (pid: number, values = {}): Step => [
    'irq/softirq_raise',
    pid,
    { vec: TASKLET, ...values },
  ];
  const sleep: Step = [
    'sched/sched_switch',
    KSOFTIRQD,
    { prev_pid: KSOFTIRQD, prev_prio: 120, prev_state: 1, next_pid: TASK, next_prio: 39 },
  ];

  it.each<[string, Step[], number[]]>([
    ['works for a task that raises a softirq', [raise(TASK), wake], [TASK]],
    ['does not work for a task that an interrupt leaves by way of waking it', [wake], []],
    [
      'nor after a timer interrupt',
      [raise(TASK, { vec: Softirq.Hrtimer, common_flags: 8 }), wake],
      [],
    ],
    ["nor after another task's softirq", [raise(ORDINARY), wake], []],
    ["nor once it has run the task's own", [raise(TASK), sleep, wake], []],
  ])('%s', (_, steps, sources) => {
    const kernel = new FakeKernel();
    kernel.addThread(KSOFTIRQD, 'ksoftirqd/0', KSOFTIRQD_FLAGS);
    kernel.trace(...steps);
    expect(kernel.openDependencies().map(({ source }) => source)).toEqual(sources);
  });
});

it('gives an item that wakes nobody to the unbound pool that has a worker awake', () => {
  const kernel = new FakeKernel();
  const moved = WORKER + 1;
  kernel.addThread(moved, 'kworker/u5:0');
  kernel.trace(
    ['workqueue/workqueue_execute_start', WORKER, ITEM],
    ['workqueue/workqueue_execute_end', WORKER, ITEM],
    ['workqueue/workqueue_queue_work', ORDINARY, { ...ITEM, work: 0x1100, function: 0x2100 }],
    ['sched/sched_waking', ORDINARY, { pid: moved, prio: 120 }],
    ['workqueue/workqueue_queue_work', TASK, ITEM],
  );
  expect(kernel.openDependencies()).toEqual([
    { ...ON_POOL[0], target: poolOf(bytesOfText('kworker/u5:0')) },
  ]);
});

describe.each([
  ['kworker/u5:0', -1],
  ['kworker/0:1H', 0],
])('an item that wakes %s', (name, cpu) => {
  const woken = WORKER + 1;
  const queueing: Step = ['workqueue/workqueue_queue_work', TASK, { ...ITEM, cpu }];
  const waking: Step = ['sched/sched_waking', TASK, { pid: woken, prio: 100 }];
  const pool = poolOf(bytesOfText(name));
  const poolsAfter = (play: (kernel: FakeKernel) => void): number[] => {
    const kernel = new FakeKernel();
    kernel.addThread(woken, name);
    kernel.trace(queueing);
    play(kernel);
    return kernel.openDependencies().map(({ target }) => target);
  };

  it("is that pool's, although a page ends between the two records", () => {
    expect(poolsAfter((kernel) => kernel.trace(waking))).toEqual([pool]);
  });

  it("is that pool's, although another CPU's record comes between them", () => {
    const pools = poolsAfter((kernel) => {
      kernel.buffers[1].push(kernel.page(complete(8, 8)));
      kernel.trace(waking);
    });
    expect(pools).toEqual([pool]);
  });

  it('keeps its guessed pool if the waking is not the next record', () => {
    const guessed = poolsAfter(() => undefined);
    expect(guessed).not.toEqual([pool]);
    expect(poolsAfter((kernel) => kernel.trace(complete(8, 8), waking))).toEqual(guessed);
    const afterLoss = poolsAfter((kernel) => {
      kernel.buffers[0].push(kernel.page(complete(8, 8)).subarray(0, 24));
      kernel.trace(waking);
    });
    expect(afterLoss).toEqual(guessed);
  });
});

it('ends the I/O whose completion may have been in a damaged page', () => {
  const kernel = new FakeKernel();
  kernel.trace(submit(TASK));
  kernel.buffers[0].push(kernel.page(complete(8, 8)).subarray(0, 24));
  kernel.drain();
  expect([kernel.lost, kernel.openDependencies()]).toEqual([1, []]);
});

it("takes a task's allocation for a need of reclaim, while kswapd is awake", () => {
  const kernel = new FakeKernel();
  const { control } = kernel;
  const needs = (): number =>
    kernel.events.filter(({ kind }) => kind === EventKind.DependencyOpened).length;
  control.follow = true;
  kernel.trace(['kmem/mm_page_alloc', TASK]);
  control.kswapdAwake = true;
  kernel.trace(['kmem/mm_page_alloc', ORDINARY]);
  expect(needs()).toBe(0);
  kernel.trace(['kmem/mm_page_alloc', TASK]);
  expect(needs()).toBe(1);
});

it('still follows work when a block tracepoint is missing', () => {
  const kernel = new FakeKernel(MACHINES[0], ['block/block_rq_complete']);
  kernel.trace(submit(TASK), ...queue(TASK));
  expect(kernel.openDependencies()).toEqual(ON_POOL);
});

it('has the kernel drop a noisy ordinary task, until it becomes real-time', () => {
  const kernel = new FakeKernel();
  const texts = new FilterTexts(DAEMON, kernel.core.engineTables, 0, []);
  const isMuted = (): boolean => {
    expect(kernel.takeFilterChange()).toBe(true);
    return texts.of('block/block_bio_queue').includes(`common_pid != ${ORDINARY}`);
  };
  for (let tenths = 0; tenths < 35; tenths++, kernel.nowUs += 100_000) {
    kernel.trace(...Array<Step>(30).fill(submit(ORDINARY)));
  }
  expect(isMuted()).toBe(true);
  kernel.priorities.set(ORDINARY, 10);
  kernel.trace(['sched/sched_waking', 0, { pid: ORDINARY, prio: 89 }]);
  expect(isMuted()).toBe(false);
});

it('has the engine ask about a new kernel thread, which may have set its own priority', () => {
  const kernel = new FakeKernel();
  kernel.trace(['task/task_newtask', KTHREADD_PID, { pid: 300, comm: 'kthreadd' }]);
  expect(kernel.events).toMatchObject([{ kind: EventKind.ThreadChanged, id: 300 }]);
  expect(kernel.thread(300).setting).toBe(Packed.Normal);
  expect(kernel.thread(300).foreign).toBe(Foreign.Suspected);
});

it('counts a new kernel thread as woken at its birth, so that no older item is taken for its work', () => {
  const kernel = new FakeKernel();
  const bornUs = kernel.nowUs + 1;
  kernel.trace(['task/task_newtask', KTHREADD_PID, { pid: 300, comm: 'kthreadd' }]);
  expect(kernel.thread(300).awakeUs).toBe(bornUs);
});

it('knows who runs on a CPU, and where a thread waits until records are lost', () => {
  const kernel = new FakeKernel();
  const runnerOn = (cpu: number): number => kernel.core.feedTables.cpuEntries.at(cpu).runner;
  const switches = (prev_pid: number, next_pid: number): Step => [
    'sched/sched_switch',
    prev_pid,
    { prev_pid, prev_prio: 120, prev_state: 0, next_pid, next_prio: 120 },
  ];
  kernel.trace(switches(ORDINARY, WORKER));
  expect([runnerOn(0), kernel.thread(WORKER).runQueue - 1]).toEqual([WORKER, 0]);
  kernel.trace(switches(WORKER, ORDINARY), [
    'sched/sched_migrate_task',
    ORDINARY,
    { pid: WORKER, dest_cpu: 1 },
  ]);
  expect([runnerOn(0), kernel.thread(WORKER).runQueue - 1]).toEqual([0, 1]);
  kernel.core.exports.traceResume(1);
  kernel.drain();
  expect(kernel.thread(WORKER).runQueue).toBe(0);
});

it('has the engine ask about a thread whose new priority may be in a lost record', () => {
  const kernel = new FakeKernel();
  kernel.priorities.set(WORKER, 1);
  kernel.drain();
  expect(kernel.thread(WORKER).foreign).toBe(0);
  kernel.core.exports.traceResume(1);
  kernel.drain();
  expect(kernel.thread(WORKER).foreign).toBe(Foreign.Suspected);
});

it('asks the kernel about a thread whose records it may have missed, once the filters know it', () => {
  const kernel = new FakeKernel();
  kernel.trace(['task/task_newtask', KTHREADD_PID, { pid: 300, comm: 'jbd2/vda-8' }]);
  const state = (): RunState => kernel.thread(300).state;
  expect([kernel.takeFilterChange(), state()]).toEqual([true, RunState.Runnable]);
  kernel.core.exports.traceOnFiltersWritten((kernel.nowUs += 1000));
  kernel.drain();
  expect(state()).toBe(RunState.Asleep);
});

describe('a task that gets a CPU', () => {
  const prio = 99 - TASK_PRIORITY;
  const enters: Step = [
    'sched/sched_switch',
    0,
    { prev_prio: 120, next_pid: TASK, next_prio: prio },
  ];
  const blocks: Step = [
    'sched/sched_switch',
    TASK,
    { prev_pid: TASK, prev_prio: prio, prev_state: 2, next_prio: 120 },
  ];

  it('is awake from then on, though no record has told of its waking', () => {
    const kernel = new FakeKernel();
    kernel.trace(enters, blocks);
    expect(kernel.sleepers()).toContain(TASK);
    const wokeUs = (kernel.nowUs += 5000) + 1;
    kernel.trace(enters);
    expect(kernel.task().awakeUs).toBe(wokeUs);
    expect(kernel.sleepers()).not.toContain(TASK);
  });

  it('is read from /proc by a step of its own, if it is new and many records come first', () => {
    const kernel = new FakeKernel();
    kernel.buffers[0].push(kernel.page(...Array<Step>(20).fill(complete(8, 8)), enters));
    expect(kernel.readRecords()).toBe(true);
    expect(kernel.core.exports.findEntry(TASK)).toBe(0);
    kernel.readRecords();
    expect(kernel.task().priority).toBe(TASK_PRIORITY);
  });
});

it("learns the IRQ thread that queued a task's item, not the thread that woke the worker for another", () => {
  const [IRQ, TIMERS, prio] = [30, 31, 99 - TASK_PRIORITY];
  const kernel = new FakeKernel();
  kernel.addThread(IRQ, 'irq/4-ttyS0', EntryFlag.InterruptSide | EntryFlag.Learnable);
  kernel.addThread(TIMERS, 'ktimers/0', KSOFTIRQD_FLAGS);
  kernel.control.follow = true;
  const input = { ...ITEM, work: 0x3000 };
  kernel.trace(
    ['sched/sched_switch', 0, { prev_prio: 120, next_pid: TASK, next_prio: prio }],
    [
      'sched/sched_switch',
      TASK,
      { prev_pid: TASK, prev_prio: prio, prev_state: 1, next_prio: 120 },
    ],
    ...queue(TIMERS),
    ['workqueue/workqueue_queue_work', IRQ, input],
    ['workqueue/workqueue_execute_start', WORKER, ITEM],
    ['workqueue/workqueue_execute_end', WORKER, ITEM],
    ['workqueue/workqueue_execute_start', WORKER, input],
    ['sched/sched_waking', WORKER, { pid: TASK, prio }],
  );
  expect([IRQ, TIMERS].map((pid) => kernel.thread(pid).watchTid)).toEqual([TASK, 0]);
});

it('reads a CPU that was not present once tracing is resumed, and counts a loss', () => {
  const kernel = new FakeKernel();
  kernel.buffers[ABSENT_CPU].push(kernel.page(submit(TASK)));
  kernel.readRecords();
  expect([kernel.lost, kernel.openDependencies()]).toEqual([0, []]);
  kernel.core.exports.traceResume(ABSENT_CPU + 1);
  kernel.drain();
  expect([kernel.lost, kernel.openDependencies()]).toEqual([1, ON_DISK]);
  expect(kernel.control.lossUs).toBeGreaterThan(0);
  expect(kernel.control.cpusSeen).toBe(ABSENT_CPU + 1);
});

it('tells apart sectors that differ only in their high words', () => {
  const kernel = new FakeKernel();
  kernel.trace(submit(TASK, 2 ** 32 + 8), complete(8, 8));
  expect(kernel.openDependencies()).toEqual(ON_DISK);
  kernel.trace(complete(2 ** 32 + 8, 8));
  expect(kernel.openDependencies()).toEqual([]);
});

it('does no harm in a core that has the eBPF feed', () => {
  const { exports, feedTables } = new TestCore();
  exports.traceResume(4);
  exports.traceOnFiltersWritten(1000);
  const answers = [exports.tracePollPeriodUs(), exports.traceTakeFilterChange()];
  expect([...answers, feedTables.control.lost]).toEqual([0, 0, 0]);
});

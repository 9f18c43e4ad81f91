/** What the service might read from the reactor's tables. */
import type { Counters, StateSnapshot, TaskHistory } from '../../../src/protocol/snapshot';
import {
  ERROR_KINDS,
  GUARDS,
  RELATIONS,
  type SchedSetting,
  THREAD_CLASSES,
} from '../../../src/protocol/names';
import type { DaemonInfo } from '../../../src/protocol/messages';
import type { Stall, Waiter } from '../../../src/protocol/stalls';

const fill = <K extends string, V>(keys: readonly K[], value: V) =>
  Object.fromEntries(keys.map((key) => [key, value])) as Record<K, V>;

export const fifo = (priority: number): SchedSetting => ({ policy: 'fifo', priority, nice: 0 });
const normal: SchedSetting = { policy: 'other', priority: 0, nice: 0 };

export const INFO: DaemonInfo = {
  pid: 7,
  dryRun: false,
  preemptRt: true,
  feed: 'ebpf',
  feedGaps: [],
};

export const WORK_ADDRESS = 'ffffffff8badf00d';

export function sampleState(name = 'audio'): StateSnapshot {
  const set = { size: 1, mean: 60, max: 60, weight: 0.8, ratio: null, result: 48, taskCount: 1 };
  const member = { tid: 100, priority: 60, entries: 1 };
  const inodes = [{ device: 'vda', inode: 4242 }];
  const worker = { class: 'worker' as const, default: normal, current: fifo(48), guard: null };
  return {
    policy: 'weighted',
    ceiling: 97,
    rtPageRatio: 0.5,
    taskCount: 1,
    tasks: [{ tid: 100, tgid: 100, name, priority: 60 }],
    sets: [
      {
        ...set,
        id: 1,
        class: 'worker',
        members: [{ ...member, relation: 'work', via: { kind: 'work', address: WORK_ADDRESS } }],
      },
      {
        ...set,
        id: 2,
        class: 'flush',
        members: [{ ...member, relation: 'dirty', via: { kind: 'inodes', inodes } }],
      },
      {
        ...set,
        id: 3,
        class: 'kswapd',
        ratio: 0.5,
        result: 24,
        members: [{ ...member, relation: 'memory', via: { kind: 'none' } }],
      },
    ],
    threads: [
      {
        pid: 20,
        name: 'irq/24-ahci',
        class: 'irq',
        default: fifo(50),
        current: fifo(50),
        guard: null,
        sets: [],
      },
      { ...worker, pid: 30, name: 'kswapd0', class: 'kswapd', current: fifo(24), sets: [3] },
      { ...worker, pid: 11, name: 'kworker/u2:0', sets: [1, 2] },
      { ...worker, pid: 12, name: 'kworker/u2:1', sets: [1, 2] },
    ],
  };
}

export function sampleHistory(longestWaitUs: number, name = 'audio'): TaskHistory {
  const common = { active: false, uses: 5, waitedUs: 2 * longestWaitUs };
  return {
    task: { tid: 100, tgid: 100, name, priority: 60 },
    inputs: [],
    dependencies: [
      {
        ...common,
        class: 'irq',
        relation: 'io',
        via: { kind: 'device', name: 'sda' },
        threads: [{ pid: 20, name: 'irq/24-ahci' }],
        longestWaitUs: 10,
      },
      {
        ...common,
        class: 'worker',
        relation: 'work',
        via: { kind: 'work', address: WORK_ADDRESS },
        threads: [{ pid: 11, name: 'kworker/u2:0' }],
        longestWaitUs,
      },
    ],
  };
}

export function sampleWaiter(changes: Partial<Waiter> = {}): Waiter {
  const task = { tid: 412, tgid: changes.tid ?? 412, name: 'sysctl', priority: 0 };
  const wait = { work: 'refresh_vm_stats', through: null, waitedUs: 4_200_000 };
  return { ...task, waitsFor: 'work', ...wait, ...changes };
}

export function sampleStall(changes: Partial<Stall> = {}): Stall {
  return {
    thread: { pid: 45, name: 'kworker/1:1' },
    cpu: 1,
    behind: { tid: 300, tgid: 300, name: 'poller', priority: 50 },
    stalledUs: 4_200_000,
    relief: 'off',
    waiters: [sampleWaiter()],
    ...changes,
  };
}

export const COUNTERS: Counters = {
  classes: fill(THREAD_CLASSES, {
    priority: 48,
    dependents: 2,
    boosted: 1,
    changes: 9,
    boostedUs: 1_500_000,
    boostedCpuUs: 250_000,
    waitedUs: 100,
    budgetHits: 0,
  }),
  relations: fill(RELATIONS, 1),
  guards: fill(GUARDS, 2),
  rtPageRatio: 0.5,
  taskCount: 1,
  reactionCounts: [1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4],
  reactionSumUs: 500_000,
  eventsSeen: 10,
  eventsLost: 0,
  wakeups: 3,
  throttled: 0,
  longestStretchUs: 750,
  recentStretchUs: 60,
  errors: fill(ERROR_KINDS, 1),
  stalls: { threads: 2, longestUs: 4_200_000, total: 5, reliefCpuUs: 12_500 },
};

/**
 * The tracker is written twice, in BPF and for tracefs. This one table holds both to the same R
 * sets and the same priorities, within the same limits.
 */
import type { PolicyName } from '../../../src/protocol/names';
import { Limit } from '../../harness/rig';
import { dirtier, echoer, reader } from '../fixtures';

/** `irq` serves /dev/vdb, and `otherIrq` /dev/vdc. `flusher` and `worker` are the same threads. */
export type Role = 'irq' | 'otherIrq' | 'softirq' | 'rescuer' | 'flusher' | 'worker' | 'kswapd';

export interface Step {
  /** Workloads, each under a letter. */
  start?: Record<string, string>;
  /** A script, in which each letter is a variable with that task's pid. */
  run?: string;
  withinMs?: number;
  /** The priority, and R with one letter for each entry. */
  expect: Partial<Record<Role, [priority: number, r: string]>>;
}

export interface Scenario {
  name: string;
  steps: Step[];
}

/** The task lives on with its priority, so only the end of what it asked for takes it out of R. */
const stops = (...tasks: string[]): Omit<Step, 'expect'> => ({
  run: `kill -STOP ${tasks.map((task) => `$${task}`).join(' ')}`,
  withinMs: Limit.ReleaseMs,
});
const exits = (...tasks: string[]): Omit<Step, 'expect'> => ({
  run: tasks.map((task) => `kill -KILL $${task}`).join('; '),
  withinMs: Limit.ReleaseMs,
});
const runs = (run: string): Omit<Step, 'expect'> => ({ run, withinMs: Limit.ReleaseMs });

const reads = (priority: number): string => reader(priority, '/dev/vdb');
const io = (priority: number, r: string): Step['expect'] => ({
  irq: [priority, r],
  softirq: [priority, r],
});
const NO_IO: Step['expect'] = { irq: [50, ''], softirq: [0, ''] };
const flush = (priority: number, r: string): Step['expect'] => ({
  rescuer: [priority, r],
  flusher: [priority, r],
});
/** The lower task first, so that the flushers only go up. Coming down may take ReleaseMs. */
const BOTH_DIRTY: Step = {
  start: { b: dirtier(20, 1), a: dirtier(60, 3) },
  expect: flush(40, 'aaab'),
};

const WEIGHTED: Scenario[] = [
  {
    name: 'irq {40} goes below the default',
    steps: [
      { start: { a: reads(40) }, expect: io(40, 'a') },
      { ...stops('a'), expect: NO_IO },
    ],
  },
  {
    name: 'irq {70}, then {70, 40}',
    steps: [
      { start: { a: reads(70) }, expect: io(70, 'a') },
      { start: { b: reads(40) }, expect: io(66, 'ab') },
      { ...exits('a', 'b'), expect: NO_IO },
    ],
  },
  {
    name: 'irq {90, 10, 10}',
    steps: [
      { start: { a: reads(90), b: reads(10), c: reads(10) }, expect: io(44, 'abc') },
      { ...stops('a', 'b', 'c'), expect: NO_IO },
    ],
  },
  {
    name: 'irq {50, 40}, and {40} when the first leaves',
    steps: [
      { start: { a: reads(40), b: reads(50) }, expect: io(50, 'ab') },
      { ...exits('b'), expect: io(40, 'a') },
    ],
  },
  {
    name: 'irq of a disk that only an ordinary task uses',
    steps: [
      {
        start: { a: 'direct-read --path /dev/vdc --period-us 10000', b: reads(70) },
        expect: { irq: [70, 'b'], otherIrq: [50, ''] },
      },
    ],
  },
  {
    name: 'flush {60} until the file is written back',
    steps: [
      { start: { a: dirtier(60, 1) }, expect: flush(48, 'a') },
      { ...runs('sync -f /mnt'), expect: flush(0, '') },
    ],
  },
  {
    name: 'flush {60, 60, 60, 20} until the files are written back',
    steps: [BOTH_DIRTY, { ...runs('sync -f /mnt'), expect: flush(0, '') }],
  },
  {
    name: 'flush drops the entries of deleted files',
    steps: [
      BOTH_DIRTY,
      { ...runs('rm /mnt/dirty-$a-[01]'), expect: flush(32, 'ab') },
      { ...runs('rm /mnt/dirty-$a-2'), expect: flush(16, 'b') },
      { ...runs('rm /mnt/dirty-$b-0'), expect: flush(0, '') },
    ],
  },
  {
    name: 'flush drops the entries of a task that exits',
    steps: [BOTH_DIRTY, { ...exits('a'), expect: flush(16, 'b') }],
  },
  {
    name: 'worker {60}, then {60, 20}, each until its items are done',
    steps: [
      { start: { a: echoer(60) }, expect: { worker: [48, 'a'] } },
      { start: { b: echoer(20) }, expect: { worker: [32, 'ab'] } },
      { ...stops('a'), expect: { worker: [16, 'b'] } },
      { ...stops('b'), expect: { worker: [0, ''] } },
    ],
  },
  {
    name: 'kswapd for a task with hardly any pages',
    steps: [
      { start: { a: 'threads --priority 60' }, expect: { kswapd: [1, 'a'] } },
      { ...exits('a'), expect: { kswapd: [0, ''] } },
    ],
  },
];

const MAX: Scenario[] = [
  {
    name: 'irq, softirq and kswapd {10}, then {10, 90}',
    steps: [
      { start: { a: reads(10) }, expect: { ...io(10, 'a'), kswapd: [10, 'a'] } },
      { start: { b: reads(90) }, expect: { ...io(90, 'ab'), kswapd: [90, 'ab'] } },
      { ...exits('a', 'b'), expect: { ...NO_IO, kswapd: [0, ''] } },
    ],
  },
  {
    name: 'flush {20, 20, 20, 60}',
    steps: [
      { start: { a: dirtier(20, 3), b: dirtier(60, 1) }, expect: flush(60, 'aaab') },
      { ...exits('a', 'b'), expect: flush(0, '') },
    ],
  },
  {
    name: 'worker {20, 60}',
    steps: [
      { start: { a: echoer(20), b: echoer(60) }, expect: { worker: [60, 'ab'] } },
      { ...stops('a', 'b'), expect: { worker: [0, ''] } },
    ],
  },
];

const ADAPTIVE: Scenario[] = [
  {
    name: 'irq goes down for {10}, and keeps its default for {90, 10, 10}',
    steps: [
      { start: { a: reads(10) }, expect: { irq: [10, 'a'] } },
      { start: { b: reads(10), c: reads(90) }, expect: { irq: [50, 'abc'] } },
      { ...stops('a', 'b', 'c'), expect: NO_IO },
    ],
  },
  {
    name: 'worker {60} has the average until a hog beats it, and is then lifted to max(R)',
    steps: [
      { start: { a: echoer(60) }, expect: { worker: [48, 'a'] } },
      { start: { h: 'hog --nops --priority 55 --busy-us 25000' }, expect: { worker: [60, 'a'] } },
      // A lift is held for 250 ms.
      { ...exits('h'), withinMs: 250 + Limit.RaiseMs, expect: { worker: [48, 'a'] } },
      { ...stops('a'), expect: { worker: [0, ''] } },
    ],
  },
  {
    name: 'flush {60} and kswapd {60} stay down while nothing starves them',
    steps: [{ start: { a: dirtier(60, 1) }, expect: { rescuer: [0, 'a'], kswapd: [0, 'a'] } }],
  },
];

export const SCENARIOS: Record<PolicyName, Scenario[]> = {
  adaptive: ADAPTIVE,
  weighted: WEIGHTED,
  max: MAX,
};

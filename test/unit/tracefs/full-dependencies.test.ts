/** When all the slots that a dependency can have are taken, the lowest task loses its place. */
import { expect, it } from 'vitest';
import type { DependencyEntry } from '../../../generated/rows';
import { EventKind, Limit, Pseudo, TargetKind } from '../../../src/core/tables/feed-terms';
import { FakeKernel, ORDINARY, type Step, TASK, TASK_PRIORITY, WORKER } from './fake-kernel';

const OTHER = 7000;
const SUBMIT: Step[] = [['block/block_bio_queue', TASK, { dev: 1, sector: 8, nr_sector: 8 }]];
const FLUSH: Step[] = [
  ['writeback/writeback_dirty_folio', TASK, { name: '254:0', ino: 12 }],
  ['workqueue/workqueue_queue_work', ORDINARY, { work: 0x1000, workqueue: 'writeback', cpu: -1 }],
  ['sched/sched_waking', ORDINARY, { pid: WORKER, prio: 120 }],
];

/** Every slot is another's, and open. `fill` gives each way its priority. */
function afterFullTable(steps: Step[], fill: (way: number) => Partial<DependencyEntry>) {
  const kernel = new FakeKernel();
  const slots = kernel.core.feedTables.dependencyEntries.first();
  const taken = { refs: 3, generation: 5, source: OTHER, kind: TargetKind.ToThread, uses: 9 };
  slots.forEach((entry, slot) => Object.assign(entry, taken, fill(slot % Limit.Ways)));
  kernel.trace(...steps);
  expect([kernel.control.fullDependencies, kernel.lost]).toEqual([1, 1]);
  const opened = kernel.events.filter(({ kind }) => kind === EventKind.DependencyOpened);
  const changed = slots.flatMap(({ generation }, slot) => (generation === 5 ? [] : slot));
  expect(changed).toEqual(opened.map(({ id }) => id));
  return changed.map((slot) => {
    const { source, refs, uses, generation } = slots[slot];
    return { way: slot % Limit.Ways, source, refs, uses, generation };
  });
}

it("frees the lowest slot below the newcomer's priority, and moves its generation on", () => {
  expect(afterFullTable(SUBMIT, (way) => ({ priority: way === 3 ? 10 : 20 }))).toEqual([
    { way: 3, source: TASK, refs: 2, uses: 1, generation: 6 },
  ]);
});

it('frees none of the same priority', () => {
  expect(afterFullTable(SUBMIT, () => ({ priority: TASK_PRIORITY }))).toEqual([]);
});

it("never frees the flush set's", () => {
  expect(afterFullTable(SUBMIT, () => ({ source: Pseudo.FlushSource, priority: 0 }))).toEqual([]);
});

it('lets the flush set take the slot of any task', () => {
  expect(afterFullTable(FLUSH, () => ({ priority: 100 }))).toMatchObject([
    { source: Pseudo.FlushSource },
  ]);
});

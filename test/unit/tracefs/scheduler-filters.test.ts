/** What the kernel makes of the filters for scheduler records. */
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FilterTexts } from '../../../src/kernel/trace-filters';
import { TestCore } from '../core/test-core';
import { DAEMON } from './fake-kernel';
import { type Fields, passes } from './filter-language';

function textsFor(threads: [pid: number, name: string][]): FilterTexts {
  const core = new TestCore();
  for (const [pid, name] of threads) core.exports.traceListThread(pid, core.newText(name));
  return new FilterTexts(DAEMON, core.engineTables, 0, []);
}

const wakes = (texts: FilterTexts, fields: Fields): boolean =>
  passes(texts.of('sched/sched_waking'), { comm: 'sh', prio: 120, common_flags: 0, ...fields });

const NAMES = ['kworker/0:1', 'kthreadd', 'irq/4-ttyS2', 'jbd2/vda-8', 'kswapd0', 'kwo', 'irq'];

it('every kernel thread passes, by its name or its pid, and the text fits in a page', () => {
  const thread = fc.tuple(fc.integer({ min: 100, max: 4_194_304 }), fc.constantFrom(...NAMES));
  const property = fc.property(fc.array(thread, { maxLength: 80, size: 'max' }), (threads) => {
    const texts = textsFor(threads);
    expect(texts.of('sched/sched_switch').length).toBeLessThan(4096);
    for (const [pid, comm] of threads) expect(wakes(texts, { pid, comm })).toBe(true);
  });
  fc.assert(property, { seed: 14, numRuns: 30 });
});

it('an ordinary process, the idle task and the daemon do not', () => {
  const texts = textsFor([10, 200, 900].map((pid) => [pid, 'kswapd0']));
  for (const pid of [0, 1, 150, 500, 901]) expect(wakes(texts, { pid }), `${pid}`).toBe(false);
  expect(wakes(texts, { pid: DAEMON, prio: 0 })).toBe(false);
});

it("a task's waking passes, unless it is an interrupt's doing", () => {
  const texts = textsFor([]);
  expect(wakes(texts, { pid: 500, prio: 39 })).toBe(true);
  expect(wakes(texts, { pid: 500, prio: 39, common_flags: 9 })).toBe(false);
  expect(wakes(texts, { pid: 500, prio: 49, common_flags: 9, comm: 'irq/4-ttyS2' })).toBe(true);
});

it('the reactor is woken for a task that a worker keeps from its CPU, and not for one that preempts', () => {
  const filter = new Map(textsFor([]).ofWakeUps()).get('sched/sched_wakeup') as string;
  const timer = { comm: 'loop', prio: 79, common_pid: 20, common_flags: 9, COMM: 'kworker/u4:0' };
  expect(passes(filter, timer)).toBe(true);
  expect(passes(filter, { ...timer, common_flags: 9 | 4 })).toBe(false);
  expect(passes(filter, { ...timer, COMM: 'hog' })).toBe(false);
});

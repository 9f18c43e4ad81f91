/** Kernels that no guest has, as their format files describe them. */
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import type { EventFormat } from '../../../src/startup/feeds/tracefs/formats';
import { selectEventsIn, textFieldsOf } from '../../../src/startup/feeds/tracefs/select-events';
import { wakeUpGaps } from '../../../src/startup/feeds/tracefs/wake-ups';
import { Kind } from '../../../src/core/os/thread-kind';
import { FilterTexts } from '../../../src/kernel/trace-filters';
import { Instance } from '../../../src/kernel/trace-instance';
import { type TracepointPath, TRACEPOINTS } from '../../../src/kernel/tracepoints';
import { FakeRoot } from '../kernel/fake-root';
import { type Linux, LINUXES, tracefsFiles } from './format-files';

const TRACEFS = '/sys/kernel/tracing';
/** Every event's filter has these, beside its own fields. */
const GENERIC = { texts: ['comm', 'COMM'], numbers: ['cpu', 'CPU'] };

/** The terms that Linux 5.10 would refuse for an event with this format. */
function refusedTerms(filter: string, { fields, texts }: EventFormat): string[] {
  const terms = filter.split(/&&|\|\|/).map((term) => term.replace(/^[\s!(]+|[\s)]+$/g, ''));
  return terms.filter((term) => {
    const [name] = /^\w*/.exec(term) as string[];
    const isText = (fields.has(name) ? texts : GENERIC.texts).includes(name);
    if (isText) return !/^\w+ *(==|!=|~) *"[^"]*"$/.test(term);
    const isNumber = fields.has(name) || GENERIC.numbers.includes(name);
    return !isNumber || !/^\w+ *(==|!=|<=?|>=?|&) *(-?\d+|0x[\da-f]+)$/.test(term);
  });
}

describe.each(Object.keys(LINUXES) as Linux[])('Linux %s', (linux) => {
  const select = () => selectEventsIn(new FakeRoot(tracefsFiles(linux)).path + TRACEFS);

  it('has every tracepoint', () => {
    const { events, gaps } = select();
    expect([events.size, gaps]).toEqual([TRACEPOINTS.length, []]);
  });

  it('takes every filter', () => {
    const { events } = select();
    const lists = { mutedPids: Int32Array.of(1, 500), uncoveredPids: Int32Array.of(2, 40, 900) };
    const texts = new FilterTexts(90, lists, 30, textFieldsOf(events));
    const filters = [
      ...[...events.keys()].map((path) => [path, texts.of(path)]),
      // sched_wakeup has the format of sched_waking.
      ...texts.ofWakeUps().map(([path, filter]) => [path.replace('wakeup', 'waking'), filter]),
    ].filter(([, filter]) => filter !== '');
    expect(filters.length).toBeGreaterThan(10);
    for (const [path, filter] of filters)
      expect(refusedTerms(filter, events.get(path as TracepointPath) as EventFormat), path).toEqual(
        [],
      );
    const leavesOutBh = texts.of('workqueue/workqueue_queue_work').includes('events_bh');
    expect(leavesOutBh).toBe(linux !== '5.10-rt');
  });
});

it('the check of filters finds a pattern for a pointer, and a field that is not there', () => {
  const { events } = selectEventsIn(new FakeRoot(tracefsFiles('5.10-rt')).path + TRACEFS);
  const format = events.get('workqueue/workqueue_queue_work') as EventFormat;
  expect(refusedTerms('(cpu == 1 && !(workqueue ~ "a*")) || order > 0', format)).toEqual([
    'workqueue ~ "a*"',
    'order > 0',
  ]);
});

it('an event is filtered and enabled under its former name', () => {
  const event = '/instances/kprio/events/writeback/writeback_dirty_page';
  const { path } = new FakeRoot({ [`${event}/filter`]: 'none', [`${event}/enable`]: '0' });
  new Instance(path, 'kprio').enable('writeback/writeback_dirty_folio', 'ino == 1');
  const written = ['filter', 'enable'].map((file) =>
    readFileSync(`${path}${event}/${file}`, 'utf8'),
  );
  expect(written).toEqual(['ino == 1', '1']);
});

it('a real-time kernel without irq_work threads has a gap, and no other', () => {
  const realTime = new FakeRoot({ '/sys/kernel/realtime': '1' }).path;
  expect(wakeUpGaps([Kind.Ksoftirqd], realTime)).toEqual([expect.stringContaining('no irq_work')]);
  expect(wakeUpGaps([Kind.Ksoftirqd, Kind.IrqWork], realTime)).toEqual([]);
  expect(wakeUpGaps([Kind.Ksoftirqd], new FakeRoot().path)).toEqual([]);
});

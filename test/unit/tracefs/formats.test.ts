import { describe, expect, it } from 'vitest';
import {
  FormatError,
  parseEventFormat,
  parsePageFormat,
} from '../../../src/startup/feeds/tracefs/formats';
import { selectEvents } from '../../../src/startup/feeds/tracefs/select-events';
import { type TracepointPath, TRACEPOINTS } from '../../../src/kernel/tracepoints';
import { UserError } from '../../../src/user-error';
import { formatFile, headerPageFile, MACHINES } from './format-files';

describe('format', () => {
  it('gives the id, each kind of field, and the named flags', () => {
    const { id, fields, texts, flags } = parseEventFormat(`name: sample
ID: 929
format:
	field:unsigned short common_type;	offset:0;	size:2;	signed:0;

	field:void * work;	offset:8;	size:8;	signed:0;
	field:__data_loc char[] workqueue;	offset:16;	size:4;	signed:0;
	field:char comm[TASK_COMM_LEN];	offset:20;	size:16;	signed:0;
	field:char name[32];	offset:36;	size:32;	signed:0;

print fmt: "%s", __print_flags(REC->state, "|", {(1 << 5), "I_DIRTY_PAGES"}, { (1U << 0), "I_NEW" })
`);
    expect(id).toBe(929);
    expect(Object.fromEntries(fields)).toEqual({
      common_type: { offset: 0, size: 2 },
      work: { offset: 8, size: 8 },
      workqueue: { offset: 16, size: 4 },
      comm: { offset: 20, size: 16 },
      name: { offset: 36, size: 32 },
    });
    expect(texts).toEqual(['workqueue', 'comm', 'name']);
    expect(Object.fromEntries(flags)).toEqual({ I_DIRTY_PAGES: 32, I_NEW: 1 });
  });
});

describe('header_page', () => {
  it.each(MACHINES)('with longs of $long bytes and pages of $pageBytes', ({ long, pageBytes }) => {
    expect(parsePageFormat(headerPageFile(long, pageBytes))).toEqual({
      timeOffset: 0,
      commitOffset: 8,
      dataOffset: 8 + long,
      size: pageBytes,
    });
  });

  it.each([
    ['is empty', ''],
    ['is not aligned', headerPageFile(8, 4097)],
    ['has no room for records', headerPageFile(8, 16)],
    ['has its data inside its header', headerPageFile(8, 4096).replace('offset:16', 'offset:8')],
  ])('is refused if it %s', (_, text) => {
    expect(() => parsePageFormat(text)).toThrow(FormatError);
  });
});

describe('the choice of tracepoints', () => {
  function select(changed: TracepointPath, change: (text: string) => string | null) {
    const { events, gaps } = selectEvents((path) =>
      path === changed ? change(formatFile(path, 8)) : formatFile(path, 8),
    );
    return { off: TRACEPOINTS.map(({ path }) => path).filter((path) => !events.has(path)), gaps };
  }

  it('drops a missing one with those that are of no use without it, and says so', () => {
    expect(select('block/block_rq_complete', () => null)).toEqual({
      off: ['block/block_bio_queue', 'block/block_rq_complete'],
      gaps: ['This kernel has no block/block_rq_complete tracepoint, so disk I/O is not followed.'],
    });
  });

  it.each([
    ['has no field "name"', (text: string) => text.replace(' name[', ' bdi[')],
    ['has no ID', (text: string) => text.replace('ID:', '')],
    ['"common_pid" has moved', (text: string) => text.replace('offset:4;', 'offset:12;')],
    ['"name" is no whole word', (text: string) => text.replace('offset:8;', 'offset:9;')],
  ])('drops one that it cannot read: %s', (cause, change) => {
    expect(select('writeback/writeback_start', change)).toEqual({
      off: ['writeback/writeback_start'],
      gaps: [expect.stringContaining(cause)],
    });
  });

  it('refuses to start without the scheduler', () => {
    const start = () => select('sched/sched_switch', () => null);
    expect(start).toThrow(UserError);
    expect(start).toThrow(/no sched\/sched_switch tracepoint: use Linux 5.10 or later/);
  });
});

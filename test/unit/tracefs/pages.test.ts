import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { type PageFormat, parsePageFormat } from '../../../src/startup/feeds/tracefs/formats';
import { TestCore } from '../core/test-core';
import { servePages } from './fake-kernel';
import { headerPageFile, MACHINES } from './format-files';
import { encodePage } from './page-writer';

const SEEDED = { seed: 2007, numRuns: 200 };
const FORMAT = parsePageFormat(headerPageFile(8, 4096));

const inUs = (ns: bigint): number => Number(ns / 1000n);

/** A record that is known by its first word. */
function record(mark: number, words = 2): Buffer {
  const bytes = Buffer.alloc(words * 4);
  bytes.writeInt32LE(mark);
  return bytes;
}

const MOST_RECORDS = 8192;

class Reader {
  seen: { mark: number; words: number; timeUs: number }[] = [];
  losses = 0;
  private readonly core = new TestCore();
  /** See `traceListRecords`. */
  private readonly list = this.core.reserve((1 + 3 * MOST_RECORDS) * 8);

  constructor(page: PageFormat, buffers: Buffer[][]) {
    servePages(this.core, { page, events: new Map() }, buffers);
  }

  marksUpTo(nowUs: number, most = 64, stoppedUs = 0): number[] {
    const { core } = this;
    core.kernel.clockUs = nowUs + stoppedUs;
    while (core.exports.traceListRecords(nowUs, most, this.list));
    const list = new BigInt64Array(core.buffer, this.list);
    this.seen = Array.from({ length: Number(list[0]) }, (_, index) => {
      const [mark, bytes, timeUs] = Array.from(list.subarray(1 + 3 * index, 4 + 3 * index), Number);
      return { mark, words: bytes / 4, timeUs };
    });
    this.losses = core.feedTables.control.lost;
    return this.seen.map(({ mark }) => mark);
  }
}

/** Written word by word after the kernel's ring_buffer.c, without the project's own encoder. */
function rawPage(timeNs: bigint, words: number[], flags = 0): Buffer {
  const page = Buffer.alloc(4096);
  page.writeBigUInt64LE(timeNs);
  page.writeInt32LE((words.length * 4) | flags, 8);
  words.forEach((word, index) => page.writeInt32LE(word | 0, 16 + index * 4));
  return page;
}
const header = (type: number, deltaNs: number): number => type | (deltaNs << 5);

describe('a page', () => {
  it('has short, long and discarded records, and both kinds of time stamp', () => {
    const page = rawPage(5_000_000n, [
      ...[header(2, 1500), 1, 0],
      ...[header(29, 500), 12, 7, 7],
      ...[header(0, 1000), 16, 2, 0, 0],
      ...[header(30, 272), 1, header(2, 0), 3, 0],
      ...[header(31, 544), 2, header(2, 0), 4, 0],
      ...[header(29, 0), header(2, 0), 5, 0],
    ]);
    const reader = new Reader(FORMAT, [[page]]);
    reader.marksUpTo(1e6);
    expect(reader.seen).toEqual([
      { mark: 1, words: 2, timeUs: 5001 },
      { mark: 2, words: 3, timeUs: 5003 },
      { mark: 3, words: 2, timeUs: (5_003_000 + 2 ** 27 + 272) / 1000 },
      { mark: 4, words: 2, timeUs: (2 ** 28 + 544) / 1000 },
    ]);
    expect(reader.losses).toBe(0);
  });

  const whole = [header(2, 0), 1, 0];
  it.each([
    ['follows lost records', rawPage(0n, whole, 3 << 30), [1]],
    ['is cut short', rawPage(0n, whole).subarray(0, 20), []],
    ['is shorter than its header', rawPage(0n, whole).subarray(0, 3), []],
    ['claims more than its size', rawPage(0n, whole, 1 << 20), []],
    ['ends inside a record', rawPage(0n, [...whole, header(9, 0), 0]), [1]],
    ['ends inside a time stamp', rawPage(0n, [...whole, header(30, 0)]), [1]],
    ['has a record of no length', rawPage(0n, [...whole, header(0, 0), 0]), [1]],
    ['has a record of negative length', rawPage(0n, [...whole, header(0, 0), -8]), [1]],
    ['is from the far future', rawPage(10n ** 12n, whole), []],
  ])('that %s counts as one loss, and the next is read', (_, page, marks) => {
    const reader = new Reader(FORMAT, [[page, rawPage(0n, [header(2, 0), 2, 0])]]);
    expect(reader.marksUpTo(1000)).toEqual([...marks, 2]);
    expect(reader.losses).toBe(1);
  });
});

describe.each(MACHINES)('longs of $long bytes, pages of $pageBytes', ({ long, pageBytes }) => {
  const format = parsePageFormat(headerPageFile(long, pageBytes));

  it('reads a page that is full', () => {
    const marks = [...Array(Math.floor((pageBytes - format.dataOffset) / 12)).keys()];
    const page = encodePage(
      format,
      marks.map((mark) => [BigInt(mark), record(mark)]),
    );
    expect(new Reader(format, [[page]]).marksUpTo(1000)).toEqual(marks);
  });

  it('gives the records of all CPUs in the order of their times, at any uptime', () => {
    const step = fc.record({
      cpu: fc.nat(3),
      gapNs: fc.oneof(fc.integer({ min: 1, max: 900 }), fc.integer({ min: 1, max: 2e9 })),
      words: fc.integer({ min: 2, max: 40 }),
      startsPage: fc.boolean(),
    });
    const uptime = fc.bigInt(0n, 2n ** 58n);
    const steps = fc.array(step, { maxLength: 20, size: 'max' });
    const property = fc.property(
      uptime,
      steps,
      fc.integer({ min: 1, max: 64 }),
      (ns, all, most) => {
        const pages: [bigint, Buffer][][][] = [[[]], [[]], [[]], [[]]];
        const expected = all.map(({ cpu, gapNs, words, startsPage }, mark) => {
          if (startsPage && pages[cpu][0].length > 0) pages[cpu].push([]);
          pages[cpu].at(-1)?.push([(ns += BigInt(gapNs)), record(mark, words)]);
          return { mark, words, timeUs: inUs(ns) };
        });
        const buffers = pages.map((ofCpu) => ofCpu.map((page) => encodePage(format, page)));
        const reader = new Reader(format, buffers);
        reader.marksUpTo(inUs(ns), most);
        expect(reader).toMatchObject({ seen: expected, losses: 0 });
      },
    );
    fc.assert(property, SEEDED);
  });
});

it('holds back a record newer than the read, since an empty CPU may yet write an older one', () => {
  const buffers = [[encodePage(FORMAT, [[1_200_000n, record(2)]])], []];
  const reader = new Reader(FORMAT, buffers);
  expect(reader.marksUpTo(1000)).toEqual([]);
  buffers[1].push(encodePage(FORMAT, [[1_100_000n, record(1)]]));
  expect(reader.marksUpTo(2000)).toEqual([1, 2]);
});

it('does not take a record for damaged because the reader was stopped before it read it', () => {
  const reader = new Reader(FORMAT, [[encodePage(FORMAT, [[4_000_000_000n, record(1)]])]]);
  expect(reader.marksUpTo(1000, 64, 5e6)).toEqual([]);
  expect([reader.marksUpTo(6e6), reader.losses]).toEqual([[1], 0]);
});

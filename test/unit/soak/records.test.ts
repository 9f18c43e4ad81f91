import { describe, expect, it } from 'vitest';
import { parseFormats, readRecords } from '../../soak/search/records';

const FORMATS = parseFormats(`name: queued
ID: 7
format:
	field:unsigned short common_type;	offset:0;	size:2;	signed:0;
	field:int common_pid;	offset:4;	size:4;	signed:1;

	field:char comm[4];	offset:8;	size:4;	signed:0;
	field:int prio;	offset:12;	size:4;	signed:1;
	field:__data_loc char[] workqueue;	offset:16;	size:4;	signed:0;

print fmt: ""
`);

const text = (letters: string): number => Buffer.from(letters.padEnd(4, '\0')).readInt32LE();
const header = (type: number, deltaNs: number): number => (deltaNs << 5) | type;
const body = (flags = 0): number[] => [
  7 | (flags << 16),
  42,
  text('dd'),
  -1,
  (3 << 16) | 20,
  text('wb'),
];

function page(ns: number, words: number[], flags = 0): Buffer {
  const bytes = Buffer.alloc(4096);
  bytes.writeBigUInt64LE(BigInt(ns));
  bytes.writeUInt32LE(flags + 4 * words.length, 8);
  words.forEach((word, index) => bytes.writeInt32LE(word, 16 + 4 * index));
  return bytes;
}

describe("the trace's pages", () => {
  it('give each field by its name', () => {
    const fields = { comm: 'dd', prio: -1, workqueue: 'wb' };
    expect(readRecords(FORMATS, [page(1e6, [header(6, 500_000), ...body(0x08)])])).toEqual([
      { event: 'queued', ms: 1.5, cpu: 0, pid: 42, isInHardIrq: true, fields },
    ]);
  });

  it('are merged by time, across long gaps, long records and discarded ones', () => {
    const cpu0 = page(0, [header(6, 0), ...body(), header(30, 0), 1, header(0, 0), 28, ...body()]);
    const cpu1 = page(1e6, [header(29, 1), 8, 0, header(6, 0), ...body()]);
    expect(readRecords(FORMATS, [cpu0, cpu1]).map(({ cpu, ms }) => [cpu, ms])).toEqual([
      [0, 0],
      [1, 1],
      [0, 2 ** 27 / 1e6],
    ]);
  });

  it('are refused after a loss', () => {
    const lossy = page(0, [header(6, 0), ...body()], 2 ** 31);
    expect(() => readRecords(FORMATS, [lossy])).toThrow('has lost records');
  });
});

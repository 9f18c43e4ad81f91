import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Most } from '../../../src/core/tables/engine-terms';
import { parseState } from '../../../src/restore/stored-state';
import { coreWithState } from './simulation';

/** As format 1 was first written on a little-endian machine. Every later release must read it. */
const FORMAT_1 =
  '6b7072696f0073740100000001000000612d626f6f7400000000000000000000' +
  '0000000000000000000000000000000000000000000000000000000000000000' +
  '0b0000006a6a00000000000032010000c458d026280100003c01000000000000';

function threeRecords(): Buffer {
  const { exports, kernel } = coreWithState('a-boot');
  for (const pid of [11, 12, 13])
    exports.recordChange(exports.openRecord(pid, 0x132), 0x128, 0x13c);
  return kernel.stateFile;
}

test('format 1 opens whole', () => {
  expect(parseState(Buffer.from(FORMAT_1, 'hex'))).toEqual({
    version: 1,
    bootId: 'a-boot',
    damaged: 0,
    records: [
      { pid: 11, seenTicks: 27242, original: 0x132, from: 0x128, to: 0x13c, ioPriority: 0 },
    ],
  });
});

test('a closed record is gone, and its place is used again when the file is full', () => {
  const { exports, kernel } = coreWithState('');
  for (let pid = 1; pid <= Most.Threads; pid++) exports.openRecord(pid, 0);
  exports.closeRecord(7);
  expect(parseState(kernel.stateFile)?.records).toHaveLength(Most.Threads - 1);
  expect(exports.openRecord(99_999, 0)).toBe(7);
});

test('damage never yields another pid or another original', () => {
  const whole = threeRecords();
  const damage = fc.tuple(fc.nat(160), fc.integer({ min: 1, max: 255 }), fc.nat(200));
  const property = fc.property(damage, ([at, bits, length]) => {
    const torn = Buffer.from(whole.subarray(0, length));
    torn[at] ^= bits;
    for (const { pid, original } of parseState(torn)?.records ?? []) {
      expect([11, 12, 13]).toContain(pid);
      expect(original).toBe(0x132);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a file that is cut short says so, and keeps its whole records', () => {
  const state = parseState(threeRecords().subarray(0, 64 + 32 + 10));
  expect(state?.records.map(({ pid }) => pid)).toEqual([11]);
  expect(state?.damaged).toBeGreaterThan(0);
});

import { RecordHeader } from '../../../src/core/feeds/tracefs/trace-terms';
import type { EventFormat, PageFormat } from '../../../src/startup/feeds/tracefs/formats';

export type Values = Record<string, number | bigint | string>;

/** A record as the kernel would write it. Fields that the format lacks are left out. */
export function encodeRecord({ id, fields }: EventFormat, values: Values): Buffer {
  const toWords = (bytes: number): number => Math.ceil(bytes / 4) * 4;
  const fixedBytes = Math.max(...Array.from(fields.values(), ({ offset, size }) => offset + size));
  let record = Buffer.alloc(toWords(fixedBytes));
  for (const [name, value] of Object.entries({ ...values, common_type: id } as Values)) {
    const field = fields.get(name);
    if (!field) continue;
    const { offset, size } = field;
    if (typeof value !== 'string') {
      Buffer.from(BigInt64Array.of(BigInt(value)).buffer).copy(record, offset, 0, size);
    } else if (size > 4) {
      record.write(value, offset, size - 1);
    } else {
      // The field holds the string's place and length, and the string follows the record.
      const text = Buffer.from(`${value}\0`);
      record.writeUInt32LE(record.length | (text.length << 16), offset);
      record = Buffer.concat([record, text], toWords(record.length + text.length));
    }
  }
  return record;
}

/** One page of a ring buffer. Times are in nanoseconds, and must not go back. */
export function encodePage(format: PageFormat, records: [bigint, Buffer][]): Buffer {
  const page = Buffer.alloc(format.size);
  let lastNs = records[0]?.[0] ?? 0n;
  let end = format.dataOffset;
  const putHeader = (type: number, deltaNs: bigint): void => {
    end = page.writeInt32LE(
      type | (Number(BigInt.asUintN(32, deltaNs)) << RecordHeader.TypeBits),
      end,
    );
  };
  page.writeBigUInt64LE(lastNs, format.timeOffset);
  for (const [timeNs, record] of records) {
    const beyond = Number((timeNs - lastNs) >> BigInt(RecordHeader.DeltaBits));
    if (beyond > 0) {
      putHeader(RecordHeader.TimeExtend, timeNs - lastNs);
      end = page.writeUInt32LE(beyond, end);
      lastNs = timeNs;
    }
    const isLong = record.length / 4 > RecordHeader.LongestShort;
    putHeader(isLong ? RecordHeader.LongRecord : record.length / 4, timeNs - lastNs);
    if (isLong) end = page.writeUInt32LE(record.length + 4, end);
    end += record.copy(page, end);
    lastNs = timeNs;
  }
  page.writeUInt32LE(end - format.dataOffset, format.commitOffset);
  return page;
}

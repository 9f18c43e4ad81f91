/** Decodes the pages of trace_pipe_raw, as a 64-bit little-endian kernel writes them. */

export interface TraceRecord {
  event: string;
  /** CLOCK_MONOTONIC. */
  ms: number;
  cpu: number;
  /** The current thread, which has no part in the event if that is in a hard interrupt. */
  pid: number;
  isInHardIrq: boolean;
  fields: Record<string, number | string>;
}

interface Field {
  name: string;
  offset: number;
  size: number;
  kind: 'number' | 'text' | 'text elsewhere';
}

export type Formats = Map<number, { event: string; fields: Field[] }>;

const PAGE = { bytes: 4096, commit: 8, data: 16, lengthMask: 0xfffff, missedEvents: 2 ** 31 };
const TYPE = { longData: 0, padding: 29, timeExtend: 30, timeStamp: 31 };
const DELTA_RANGE = 2 ** 27;
const HARD_IRQ_FLAG = 0x08;

/** Takes the events' `format` files, one after the other. */
export function parseFormats(text: string): Formats {
  const formats: Formats = new Map();
  for (const [, event, id, body] of text.matchAll(/^name: (\w+)\nID: (\d+)\n([^]*?)^print fmt/gm)) {
    const lines = body.matchAll(/field:(.*) (\w+)(\[\w+\])?;\s+offset:(\d+);\s+size:(\d+);/g);
    const fields = [...lines].map(([, type, name, array, offset, size]): Field => {
      const kind = type.startsWith('__data_loc') ? 'text elsewhere' : array ? 'text' : 'number';
      return { name, offset: Number(offset), size: Number(size), kind };
    });
    formats.set(Number(id), { event, fields: fields.filter(({ name }) => !/^common_/.test(name)) });
  }
  return formats;
}

function readField(data: Buffer, { offset, size, kind }: Field): number | string {
  // The low 48 bits tell kernel addresses apart, and fit a number.
  if (kind === 'number') return data.readIntLE(offset, Math.min(size, 6));
  const start = kind === 'text' ? offset : data.readUInt16LE(offset);
  const length = kind === 'text' ? size : data.readUInt16LE(offset + 2);
  return data.toString('latin1', start, start + length).split('\0', 1)[0];
}

function decode(formats: Formats, data: Buffer, cpu: number, ns: number): TraceRecord {
  const format = formats.get(data.readUInt16LE(0));
  if (!format) throw new Error(`The trace of CPU ${cpu} has a record of no known format.`);
  const fields: TraceRecord['fields'] = {};
  for (const field of format.fields) fields[field.name] = readField(data, field);
  const isInHardIrq = (data[2] & HARD_IRQ_FLAG) !== 0;
  return { event: format.event, ms: ns / 1e6, cpu, pid: data.readInt32LE(4), isInHardIrq, fields };
}

function* readPage(formats: Formats, page: Buffer, cpu: number): Generator<TraceRecord> {
  const commit = page.readUInt32LE(PAGE.commit);
  if (commit >= PAGE.missedEvents) throw new Error(`The trace of CPU ${cpu} has lost records.`);
  let ns = Number(page.readBigUInt64LE(0));
  for (let at = PAGE.data; at < PAGE.data + (commit & PAGE.lengthMask);) {
    const header = page.readUInt32LE(at);
    const [type, delta] = [header & 31, header >>> 5];
    if (type === TYPE.padding && delta === 0) return;
    const word = page.readUInt32LE(at + 4);
    if (type === TYPE.timeExtend || type === TYPE.timeStamp) {
      ns = (type === TYPE.timeExtend ? ns : 0) + word * DELTA_RANGE + delta;
      at += 8;
    } else if (type === TYPE.padding) at += 4 + word;
    else {
      const [start, end] = type === TYPE.longData ? [8, 4 + word] : [4, 4 + 4 * type];
      ns += delta;
      yield decode(formats, page.subarray(at + start, at + end), cpu, ns);
      at += end;
    }
  }
}

/** The records of all CPUs, in the order of time. */
export function readRecords(formats: Formats, pagesByCpu: Buffer[]): TraceRecord[] {
  const records: TraceRecord[] = [];
  for (const [cpu, pages] of pagesByCpu.entries())
    for (let at = 0; at < pages.length; at += PAGE.bytes)
      records.push(...readPage(formats, pages.subarray(at, at + PAGE.bytes), cpu));
  return records.sort((a, b) => a.ms - b.ms);
}

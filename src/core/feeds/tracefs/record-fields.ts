/** Reads values out of records, which are little-endian, by the layouts that the start has found. */
import { Region } from '../../memory/regions';
import { Bytes, Table, tableIn } from '../../memory/table';
import { Ascii, copyText, hasPrefix, NameBytes } from '../../memory/text';
import { CommonField, RecordKind, Workqueue } from './trace-terms';
import { InInterrupt } from './tracker/record-context';

const MOST_FIELDS = 6;
const MOST_LAYOUTS = 32;
const BDI_NAME_BYTES = 32;
/** Of a string's field that holds only where the string is, and its length: 16 bits each. */
const LOCATOR_BYTES = 4;
const WHO_DID_WHAT: u64 =
  ~(<u64>0xffff0000) | ((InInterrupt.HardIrqOrNmi | InInterrupt.SoftIrq) << 16);
export const ODD_MIXER: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/** In bytes. One that this kernel lacks has no size. */
@unmanaged
export class RecordField {
  offset!: i32;
  size!: i32;
}

@unmanaged
export class RecordLayout {
  kind!: RecordKind;
  /** How long a record must be to hold its fields. */
  leastBytes!: i32;
  /** Of the words that tell what a record is about: see repeats.ts. 0 if every record counts. */
  objectOffset!: i32;
  detailOffset!: i32;
  /** In the order that RecordKind gives. */
  fields!: Table<RecordField>;
}

/** The first is for a type that is not ours. */
const layouts = tableIn<RecordLayout>(Region.Tracefs, MOST_LAYOUTS);
layouts[0].fields = tableIn<RecordField>(Region.Tracefs, 0);
let layoutCount = 1;
let fieldCount = 0;
/** For each type, its place in `layouts`. */
let layoutIndexes = tableIn<u8>(Region.Tracefs, 0);
let typeCount = 0;
const shortName = tableIn<u8>(Region.Tracefs, NameBytes.Short);
/** The first eight bytes of the last backing device's name, since one comes again and again. */
let lastBdiName: u64 = 0;
let lastBdi = 0;

/** The start calls this once, and then the next two for each tracepoint. Every type is below `count`. */
export function setRecordTypes(count: i32): void {
  layoutIndexes = tableIn<u8>(Region.Tracefs, count);
  typeCount = count;
}

export function addRecordType(type: i32, kind: RecordKind, object: i32, detail: i32): void {
  const layout = layouts[layoutCount];
  layout.kind = kind;
  layout.objectOffset = object;
  layout.detailOffset = detail;
  layout.leastBytes = CommonField.End;
  layout.fields = tableIn<RecordField>(Region.Tracefs, MOST_FIELDS);
  layoutIndexes[type] = <u8>layoutCount;
  layoutCount++;
  fieldCount = 0;
}

export function addRecordField(offset: i32, size: i32): void {
  const layout = layouts[layoutCount - 1];
  const field = layout.fields[fieldCount++];
  field.offset = offset;
  field.size = size;
  layout.leastBytes = max(layout.leastBytes, offset + size);
}

export function layoutOf(record: usize): RecordLayout {
  const type = <i32>load<u16>(record + CommonField.Type);
  return layouts[type < typeCount ? layoutIndexes[type] : 0];
}

/** Its type, whether an interrupt has written it, and in the high word the pid. */
export function whoDidWhat(record: usize): u64 {
  return load<u64>(record) & WHO_DID_WHAT;
}

/** Of a longer field, the low word. */
export function wordIn(record: usize, field: RecordField): i32 {
  return load<i32>(record + field.offset);
}

/** For a field of four bytes or eight, such as a long or a pointer. */
export function longIn(record: usize, field: RecordField): u64 {
  const at = record + field.offset;
  return field.size === 8 ? load<u64>(at) : <u64>load<u32>(at);
}

export function byteIn(record: usize, field: RecordField): i32 {
  return field.size === 0 ? 0 : load<u8>(record + field.offset);
}

/** As much of a string as the kernel keeps of a thread's name. It never reaches beyond `end`. */
export function nameIn(record: usize, field: RecordField, end: usize): Bytes {
  const at = record + field.offset;
  const start = field.size === LOCATOR_BYTES ? record + load<u16>(at) : at;
  const room = <i32>(end - start);
  if (room >= NameBytes.Short) return changetype<Bytes>(start);
  copyText(shortName, changetype<Bytes>(start), room);
  return shortName;
}

export function workqueueIn(record: usize, field: RecordField, end: usize): Workqueue {
  const name = nameIn(record, field, end);
  if (hasPrefix(name, 0, 'writeback$')) return Workqueue.Writeback;
  if (hasPrefix(name, 0, 'kblockd$')) return Workqueue.Dispatch;
  return hasPrefix(name, 0, 'loop') ? Workqueue.Loop : Workqueue.Other;
}

/** The dev_t in a backing device's name, such as "254:0". Other names give a negative hash. */
export function bdiIn(record: usize, field: RecordField): i32 {
  const at = record + field.offset;
  const start = load<u64>(at);
  const isShort = start >>> 56 === 0;
  if (!isShort || start !== lastBdiName) {
    lastBdiName = start;
    lastBdi = parseBdi(changetype<Bytes>(at), min(field.size, BDI_NAME_BYTES));
  }
  return lastBdi;
}

function parseBdi(name: Bytes, most: i32): i32 {
  let major = 0;
  let minor = 0;
  let hash = 0;
  let isNumber = true;
  for (let at = 0; at < most && name[at] !== 0; at++) {
    const byte = <i32>name[at];
    hash = (hash * 31 + byte) & 0xffffff;
    if (byte < Ascii.Zero || byte > Ascii.Colon) {
      isNumber = false;
    } else if (byte === Ascii.Colon) {
      major = minor;
      minor = 0;
    } else {
      minor = (minor * 10 + byte - Ascii.Zero) & 0xfffff;
    }
  }
  return isNumber ? (major << 20) | minor : ~hash;
}

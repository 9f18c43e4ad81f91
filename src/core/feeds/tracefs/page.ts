/** Walks the records of a ring-buffer page, in place. Whatever it holds, each step moves forward within it. */
import { Region } from '../../memory/regions';
import { addressOf, Bytes, rowIn } from '../../memory/table';
import { buffer, pointerTo } from '../../os/buffers';
import { read } from '../../os/libc';
import { CommonField, RecordHeader } from './trace-terms';

/** The two top bits of `commit` are flags. The topmost says that records before this page were lost. */
const COMMIT_LENGTH_MASK = 0x3fffffff;
/** A page with less room than this has been left for the next. Few records are longer. */
const FULL_WITHIN_BYTES = 128;

/** The page that is being read of one CPU's buffer. */
@unmanaged
export class Page {
  cpu!: i32;
  fd!: i32;
  /** With room for two: see repeats.ts. */
  bytes!: Bytes;
  /** The addresses of the current record, or 0 when there is none; of its end; and of the end of all. */
  record!: usize;
  recordEnd!: usize;
  end!: usize;
  /** The current record's time. */
  timeNs!: u64;
  timeUs!: i64;
  /** The runs that end after this time have been charged to their threads already. */
  chargedAfterUs!: i64;
  /** Its repeats have yet to be dropped. */
  mayRepeat!: bool;
  /** How old the last pages were, if they were a tick old, or little but repeats with more waiting. Else 0. */
  floodLagUs!: i64;
  /** The merger's lists. */
  nextCpu!: Page | null;
  nextInTime!: Page | null;
  /** Records were lost before this page, or the page is damaged. The merger clears it. */
  hasLoss!: bool;
  /** The same for records that the feed has skipped: see sieve.ts. */
  isSifted!: bool;
}

export let pageBytes = 0;
let timeOffset = 0;
let commitOffset = 0;
let dataOffset = 0;

/** From the kernel's `header_page`. */
export function setPageFormat(bytes: i32, time: i32, commit: i32, data: i32): void {
  pageBytes = bytes;
  timeOffset = time;
  commitOffset = commit;
  dataOffset = data;
}

/** Only while the daemon starts. */
export function pageFor(cpu: i32, fd: i32): Page {
  const page = rowIn<Page>(Region.Tracefs);
  page.cpu = cpu;
  page.fd = fd;
  page.bytes = buffer<u8>(2 * pageBytes);
  return page;
}

/** Reads the CPU's next page. Returns false when there is none. */
export function fetch(page: Page, into: Bytes): bool {
  const length = read(page.fd, pointerTo(into), pageBytes);
  // So that `open` finds it damaged.
  if (length < usedBytes(into)) store<i32>(addressOf(into) + commitOffset, -1);
  return length > 0;
}

function usedBytes(bytes: Bytes): i32 {
  return dataOffset + (load<i32>(addressOf(bytes) + commitOffset) & COMMIT_LENGTH_MASK);
}

/** Then more pages are likely to wait behind it. */
export function isFull(bytes: Bytes): bool {
  const room = pageBytes - usedBytes(bytes);
  return room >= 0 && room < FULL_WITHIN_BYTES;
}

/** Goes to the first record of a page that has been fetched. */
export function open(page: Page, bytes: Bytes): void {
  const start = addressOf(bytes);
  const used = usedBytes(bytes);
  if (used > pageBytes || (used & 3) !== 0) return abandon(page);
  if (load<i32>(start + commitOffset) < 0) page.hasLoss = true;
  page.recordEnd = start + dataOffset;
  page.end = start + used;
  page.timeNs = load<u64>(start + timeOffset);
  advance(page);
}

/** These three rewrite a page in place, with some of its own records and then others, in order. */
export function truncate(page: Page, startNs: u64): void {
  page.end = addressOf(page.bytes);
  page.timeNs = startNs;
}

export function append(page: Page, record: usize, bytes: i32, timeNs: u64): void {
  let at = page.end;
  // Two headers of two words each at most, and a spare word.
  if (at + 20 + bytes > addressOf(page.bytes) + 2 * pageBytes) {
    page.hasLoss = true;
    return;
  }
  let deltaNs = timeNs - page.timeNs;
  if (deltaNs >>> RecordHeader.DeltaBits !== 0) {
    store<u64>(at, (timeNs << RecordHeader.TypeBits) | RecordHeader.TimeStamp);
    at += 8;
    deltaNs = 0;
  }
  const isLong = bytes > RecordHeader.LongestShort * 4;
  const type = isLong ? <i32>RecordHeader.LongRecord : bytes >> 2;
  store<i32>(at, ((<i32>deltaNs) << RecordHeader.TypeBits) | type);
  if (isLong) store<i32>((at += 4), bytes + 4);
  at += 4;
  // One word too many falls on a header that has been read.
  for (let offset = 0; offset < bytes; offset += 8)
    store<u64>(at + offset, load<u64>(record + offset));
  page.end = at + bytes;
  page.timeNs = timeNs;
}

export function rewind(page: Page, startNs: u64): void {
  page.recordEnd = addressOf(page.bytes);
  page.timeNs = startNs;
  advance(page);
}

export function advance(page: Page): void {
  const end = page.end;
  let at = page.recordEnd;
  while (at < end) {
    const header = load<u32>(at);
    const type = (<i32>header) & RecordHeader.TypeMask;
    const deltaNs = <u64>(header >>> RecordHeader.TypeBits);
    let length = type * 4;
    at += 4;
    if (type === RecordHeader.LongRecord || type > RecordHeader.LongestShort) {
      if (type === RecordHeader.Padding && deltaNs === 0) break;
      if (at === end) return abandon(page);
      const extra = load<u32>(at);
      at += 4;
      if (type > RecordHeader.Padding) {
        if (type === RecordHeader.TimeStamp) page.timeNs = 0;
        page.timeNs += ((<u64>extra) << RecordHeader.DeltaBits) | deltaNs;
        continue;
      }
      // It counts its own four bytes.
      length = <i32>extra - 4;
      if (length < 0 || (length & 3) !== 0) return abandon(page);
    }
    if (length > <i32>(end - at)) return abandon(page);
    page.timeNs += deltaNs;
    if (type === RecordHeader.Padding) {
      at += length;
      continue;
    }
    if (length < CommonField.End) return abandon(page);
    page.record = at;
    page.recordEnd = at + length;
    page.timeUs = <i64>(page.timeNs / 1000);
    return;
  }
  page.record = 0;
}

/** The length of the record that would begin there, or 0 if it is not an ordinary one or not on the page. */
export function plainBytesAt(record: usize, end: usize): i32 {
  const bytes = (load<i32>(record - 4) & RecordHeader.TypeMask) << 2;
  const isPlain = bytes >= CommonField.End && bytes <= RecordHeader.LongestShort * 4;
  return isPlain && record + bytes <= end ? bytes : 0;
}

/** Skips the rest of a damaged page. */
export function abandon(page: Page): void {
  page.hasLoss = true;
  page.record = page.recordEnd = page.end = 0;
}

/** Walks the records of a ring-buffer page, in place. Whatever it holds, each step moves forward within it. */
import { Region } from '../../memory/regions';
import { addressOf, Bytes, rowIn } from '../../memory/table';
import { buffer, pointerTo } from '../../os/buffers';
import { read } from '../../os/libc';
import { CommonField, RecordHeader } from './trace-terms';

/** The two top bits of `commit` are flags. The topmost says that records before this page were lost. */
const COMMIT_LENGTH_MASK = 0x3fffffff;

/** The page that is being read of one CPU's buffer. */
@unmanaged
export class Page {
  cpu!: i32;
  fd!: i32;
  bytes!: Bytes;
  /** The addresses of the current record, or 0 when there is none; of its end; and of the end of all. */
  record!: usize;
  recordEnd!: usize;
  end!: usize;
  /** The current record's time. */
  timeNs!: u64;
  timeUs!: i64;
  /** The merger's lists. */
  nextCpu!: Page | null;
  nextInTime!: Page | null;
  /** Records were lost before this page, or the page is damaged. The merger clears it. */
  hasLoss!: bool;
}

let pageBytes = 0;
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
  page.bytes = buffer<u8>(pageBytes);
  return page;
}

/** Reads the CPU's next page, and goes to its first record. Returns false when there is no page. */
export function readPage(page: Page): bool {
  const length = read(page.fd, pointerTo(page.bytes), pageBytes);
  if (length <= 0) return false;
  const start = addressOf(page.bytes);
  const commit = load<i32>(start + commitOffset);
  const usedBytes = dataOffset + (commit & COMMIT_LENGTH_MASK);
  if (usedBytes > length || (usedBytes & 3) !== 0) {
    abandon(page);
    return true;
  }
  if (commit < 0) page.hasLoss = true;
  page.recordEnd = start + dataOffset;
  page.end = start + usedBytes;
  page.timeNs = load<u64>(start + timeOffset);
  advance(page);
  return true;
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

/** The length of the record after this one, if it is on this page and an ordinary one. Else 0. */
export function nextLength(page: Page): i32 {
  const room = <i32>(page.end - page.recordEnd);
  const type = room > 0 ? load<i32>(page.recordEnd) & RecordHeader.TypeMask : 0;
  return type <= RecordHeader.LongestShort && type * 4 < room ? type * 4 : 0;
}

/** Skips the rest of a damaged page. */
export function abandon(page: Page): void {
  page.hasLoss = true;
  page.record = page.recordEnd = page.end = 0;
}

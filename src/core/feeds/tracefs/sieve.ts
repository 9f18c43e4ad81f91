/**
 * Takes from the pages that a flood makes the feed skip what nothing else would tell in time: each
 * task's last record of each kind, and each worker's last start and end of an item. A task that has
 * begun to wait there makes no further record, and a worker in a long item makes none of that item.
 */
import { Region } from '../../memory/regions';
import { addressOf, tableIn } from '../../memory/table';
import { findTask } from '../../tables/feed-lookup';
import { advance, append, Page, plainBytesAt } from './page';
import { layoutOf, ODD_MIXER, whoDidWhat } from './record-fields';
import { RecordHeader, RecordKind } from './trace-terms';
import { lenderOf } from './tracker/lock-holders';

const MOST_SAVED = 64;
const SAVED_BYTES = RecordHeader.LongestShort * 4;
const VERDICT_BITS = 8;
const DROPPED = -1;
/** Of the idle task, on the kernel's scale. */
const IDLE_PRIORITY = 120;

@unmanaged
class Saved {
  key!: u64;
  timeNs!: u64;
  bytes!: i32;
}

/** Where the records with one key go: to a place in `saved`, or nowhere. */
@unmanaged
class Verdict {
  key!: u64;
  round!: i32;
  place!: i32;
}

const saved = tableIn<Saved>(Region.Tracefs, MOST_SAVED);
const copies = tableIn<u64>(Region.Tracefs, (MOST_SAVED * SAVED_BYTES) / 8);
const verdicts = tableIn<Verdict>(Region.Tracefs, 1 << VERDICT_BITS);
let count = 0;
let round = 1;

/** Goes through the rest of the page. This loop decides how fast a flood may be. */
export function sift(page: Page): void {
  for (; page.record !== 0; advance(page)) {
    const end = page.end;
    let record = page.record;
    let bytes = <i32>(page.recordEnd - record);
    let timeNs = page.timeNs;
    for (;;) {
      const key = whoDidWhat(record);
      const verdict = verdicts[<i32>((key * ODD_MIXER) >>> (64 - VERDICT_BITS))];
      if (verdict.key !== key || verdict.round !== round) judge(verdict, record);
      if (verdict.place !== DROPPED) save(verdict.place, record, bytes, timeNs);
      record += bytes + 4;
      bytes = plainBytesAt(record, end);
      if (bytes === 0) break;
      timeNs += load<u32>(record - 4) >>> RecordHeader.TypeBits;
    }
    page.recordEnd = record - 4;
    page.timeNs = timeNs;
  }
}

/** Appends what has been saved, oldest first, and forgets it. */
export function emptySieve(page: Page): void {
  for (let place = oldestPlace(); place !== DROPPED; place = oldestPlace()) {
    const one = saved[place];
    const record = copyAt(place);
    const layout = layoutOf(record);
    // The end of the next thread's run is among the skipped records.
    if (layout.kind === RecordKind.Switch) {
      store<i32>(record + layout.fields[3].offset, 0);
      store<i32>(record + layout.fields[4].offset, IDLE_PRIORITY);
    }
    append(page, record, one.bytes, one.timeNs);
    one.bytes = 0;
  }
  count = 0;
  round++;
}

function judge(verdict: Verdict, record: usize): void {
  const key = whoDidWhat(record);
  const pid = <i32>(key >>> 32);
  verdict.key = key;
  verdict.round = round;
  verdict.place = DROPPED;
  const kind = layoutOf(record).kind;
  const isOfItem = kind === RecordKind.StartWork || kind === RecordKind.EndWork;
  // A holder records its own fall, and is no task.
  if (!isOfItem && kind !== RecordKind.Inheritance && !findTask(pid) && !lenderOf(pid)) return;
  let place = 0;
  while (place < count && saved[place].key !== key) place++;
  if (place === MOST_SAVED) return;
  count = max(count, place + 1);
  saved[place].key = key;
  verdict.place = place;
}

function save(place: i32, record: usize, bytes: i32, timeNs: u64): void {
  if (bytes > SAVED_BYTES) return;
  const to = copyAt(place);
  for (let at = 0; at < bytes; at += 8) store<u64>(to + at, load<u64>(record + at));
  saved[place].bytes = bytes;
  saved[place].timeNs = timeNs;
}

function copyAt(place: i32): usize {
  return addressOf(copies) + place * SAVED_BYTES;
}

function oldestPlace(): i32 {
  let oldest = DROPPED;
  for (let place = 0; place < count; place++) {
    const one = saved[place];
    if (one.bytes !== 0 && (oldest === DROPPED || one.timeNs < saved[oldest].timeNs))
      oldest = place;
  }
  return oldest;
}

/**
 * A flood is a few threads that do the same things again and again, faster than the tracker can
 * follow within the CPU cap. Only the last time says anything about the present: a thread that is
 * woken again has run in between. So while CPU time is short, several pages are read at once, and
 * a record is dropped if a later one repeats it. A lone request in the midst of the flood stays.
 */
import { Region } from '../../memory/regions';
import { addressOf, Bytes, tableIn } from '../../memory/table';
import { distrustRequestsBefore } from '../../model/lag';
import { buffer } from '../../os/buffers';
import { NEVER_US, TICK_US } from '../../policy/times';
import { findThread } from '../../tables/feed-lookup';
import {
  advance,
  append,
  fetch,
  isFull,
  open,
  Page,
  pageBytes,
  plainBytesAt,
  rewind,
  truncate,
} from './page';
import { layoutOf, ODD_MIXER, whoDidWhat } from './record-fields';
import { emptySieve, sift } from './sieve';
import { CommonField, RecordHeader, RecordKind } from './trace-terms';
import { lastTaskIoUs } from './tracker/block-io';
import * as periodEstimate from './tracker/period-estimate';
import { chargeRun } from './tracker/scheduling';

/** Of the pages after the first. Going through them takes about as long as one step's records. */
const LATER_BYTES = 16 << 10;
/** The same for pages that are only sifted. */
const MOST_SKIPPED = 10;
/** Going through so many takes as long as the tracker needs for one record. */
const BYTES_PER_COST = 320;
/** Fewer records than fill this have few repeats. */
const LEAST_BYTES = 1024;
const SLOT_BITS = 10;

/** The last of the records that have one key. */
@unmanaged
class Kept {
  key!: u64;
  timeNs!: u64;
  /** Of a switch: the CPU time that has ended with it, and with those that it repeats. */
  ranNs!: u64;
  record!: usize;
  bytes!: i32;
}

let laterPages = buffer<u8>(0);
let kept = tableIn<Kept>(Region.Tracefs, 0);
let order = tableIn<u16>(Region.Tracefs, 0);
let count = 0;
let keptBytes = 0;
/** The bytes that have been gone through. One that is only sifted counts as a half. */
let costBytes = 0;
/** By a hash of the key, its place in `kept`. That may be left from an earlier call, or be another key's. */
const places = tableIn<u16>(Region.Tracefs, 1 << SLOT_BITS);
/** Changes the hash, so that two busy keys do not share a slot for long. */
let salt = ODD_MIXER;
let switchedNs: u64 = 0;

/** Only while the daemon starts, after the format of the pages. */
export function makeRoomForRepeats(): void {
  laterPages = buffer<u8>(max(LATER_BYTES, 2 * pageBytes));
  // No page is added to more than a page of records.
  const most = (2 * pageBytes) / (4 + CommonField.End);
  kept = tableIn<Kept>(Region.Tracefs, most);
  order = tableIn<u16>(Region.Tracefs, most);
}

export function isWorthSearching(page: Page, nowUs: i64): bool {
  // A task's disk I/O passes down chains of threads. Their records are read whole for as long as possible.
  if (page.timeUs - lastTaskIoUs < TICK_US && nowUs - page.timeUs < TICK_US) return false;
  return <i32>(page.end - page.record) >= LEAST_BYTES;
}

/** For a page at its first record, whose loss has been reported. Returns its cost, as a number of records for the tracker. */
export function dropRepeats(page: Page, nowUs: i64): i32 {
  const lagUs = nowUs - page.timeUs;
  const startNs = page.timeNs;
  costBytes = count = keptBytes = 0;
  switchedNs = 0;
  salt *= ODD_MIXER;
  let first = page.bytes;
  if (page.floodLagUs > 0 && lagUs > page.floodLagUs) {
    first = skipToNewest(page, nowUs);
  } else {
    keepPage(page);
    const isFlood = keptBytes <= costBytes >> 1;
    const hasMore = isFlood && keepLaterPages(page);
    // Records that do not repeat, as those of disk I/O, could keep the reading a whole buffer behind.
    page.floodLagUs = hasMore || lagUs >= TICK_US ? lagUs : 0;
    // A chain of threads repeats a few steps, and its later records need those.
    if (!isFlood) {
      open(page, page.bytes);
      page.hasLoss = false;
      page.chargedAfterUs = NEVER_US;
      return costBytes / BYTES_PER_COST;
    }
  }

  sortKept(addressOf(first));
  truncate(page, startNs);
  emptySieve(page);
  for (let index = 0; index < count; index++) {
    const one = kept[order[index]];
    const ranUs = <i64>(one.ranNs / 1000);
    if (ranUs !== 0) chargeRun(load<i32>(one.record + CommonField.Pid), ranUs);
    append(page, one.record, one.bytes, one.timeNs);
  }
  rewind(page, startNs);
  periodEstimate.onLoss();
  return costBytes / BYTES_PER_COST + (count >> 2);
}

/** Returns whether more may be waiting. */
function keepLaterPages(page: Page): bool {
  // The first may be the rest of a page, so more may wait although it is not full.
  // The CPU's buffer has room for two pages, and the next may have no repeats.
  let mayGoOn = keptBytes <= pageBytes;
  for (let index = 0; mayGoOn && (index + 1) * pageBytes <= LATER_BYTES; index++) {
    const bytes = laterPage(index);
    if (!fetch(page, bytes)) return false;
    open(page, bytes);
    keepPage(page);
    mayGoOn = isFull(bytes) && keptBytes <= pageBytes;
  }
  return mayGoOn;
}

/**
 * The flood is too fast even so, and the kernel would soon drop its oldest records. This sifts them
 * now, before they have delayed the newest. It keeps the last two pages, and gives the older one.
 */
function skipToNewest(page: Page, nowUs: i64): Bytes {
  let last = page.bytes;
  for (let skipped = 0; skipped < MOST_SKIPPED; skipped++) {
    const next = laterPage(skipped & 1);
    const hasNext = fetch(page, next);
    if (!hasNext || !isFull(next)) {
      keepPage(page);
      if (hasNext) open(page, next);
      keepPage(page);
      page.floodLagUs = 0;
      return last;
    }
    skipPage(page, nowUs);
    open(page, (last = next));
  }
  skipPage(page, nowUs);
  // The next call goes on, until the newest has been reached.
  page.floodLagUs = 1;
  return last;
}

function skipPage(page: Page, nowUs: i64): void {
  sift(page);
  costBytes += pageBytes >> 1;
  page.isSifted = true;
  // A damaged page can have any time.
  distrustRequestsBefore(min(<i64>(page.timeNs / 1000) + 1, nowUs));
}

function laterPage(index: i32): Bytes {
  return changetype<Bytes>(addressOf(laterPages) + index * pageBytes);
}

function keepPage(page: Page): void {
  if (page.record !== 0) costBytes += <i32>(page.end - page.recordEnd);
  for (; page.record !== 0; advance(page)) keepRun(page);
}

/**
 * Takes the current record, and the plain ones that follow it. This loop decides how fast a flood
 * may be, so it does without `advance`, which costs as much as all the rest.
 */
function keepRun(page: Page): void {
  let record = page.record;
  let bytes = <i32>(page.recordEnd - record);
  let timeNs = page.timeNs;
  for (;;) {
    const layout = layoutOf(record);
    const object =
      load<u32>(record + layout.objectOffset) + (load<u32>(record + layout.detailOffset) << 22);
    const key = whoDidWhat(record) + <u64>object * ODD_MIXER;
    const slot = <i32>((key * salt) >>> (64 - SLOT_BITS));
    const place = <i32>places[slot];
    let one = kept[place];
    if (one.key !== key || place >= count || layout.objectOffset === 0) {
      // A task's first waking stays too, under another key: it shows what the task has waited for.
      const isSecond = one.key === ~key && place < count;
      const stays =
        layout.kind === RecordKind.Waking &&
        !isSecond &&
        !findThread(load<i32>(record + layout.objectOffset));
      places[slot] = <u16>count;
      one = kept[count++];
      one.key = stays ? ~key : key;
      one.ranNs = 0;
      keptBytes += 4 + bytes;
    }
    one.record = record;
    one.bytes = bytes;
    one.timeNs = timeNs;
    if (layout.kind === RecordKind.Switch) {
      if (switchedNs !== 0) {
        one.ranNs += max(timeNs, switchedNs) - switchedNs;
      } else {
        // Only the tracker knows when the first run began, so this record has to stay.
        one.key = 0;
        page.chargedAfterUs = <i64>(timeNs / 1000);
      }
      switchedNs = timeNs;
    }

    record += bytes + 4;
    bytes = plainBytesAt(record, page.end);
    if (bytes === 0) break;
    timeNs += load<u32>(record - 4) >>> RecordHeader.TypeBits;
  }
  page.recordEnd = record - 4;
  page.timeNs = timeNs;
}

/** By their distance from the first page, which wraps round to the later ones. Few are out of order. */
function sortKept(first: usize): void {
  for (let index = 0; index < count; index++) {
    const distance = kept[index].record - first;
    let place = index;
    for (; place > 0 && kept[order[place - 1]].record - first > distance; place--)
      order[place] = order[place - 1];
    order[place] = <u16>index;
  }
}

/**
 * The two ring buffers through which a feed's events reach the engine, in the layout of BPF's. With
 * eBPF the kernel writes them. The tracefs feed writes the urgent one itself.
 */
import { Region, RingPart, startOf } from '../memory/regions';
import { bytesOf, tableIn } from '../memory/table';
import { countLosses } from '../tables/feed-lookup';
import { FeedEvent } from '../tables/feed-tables';
import { EventKind } from '../tables/feed-terms';

const HEADER_BYTES: usize = 8;
/** A writer that is running needs far less time than this many reads take. */
const MOST_BUSY_READS = 32;

/** For each ring, how often its next record has been found unfinished. */
const busyReads = tableIn<i32>(Region.Private, 2);

function position(ring: Region, part: RingPart): u64 {
  return atomic.load<u64>(startOf(ring) + part);
}

/** A record may run past the end: the kernel maps the start again there. */
function recordAt(ring: Region, part: RingPart): usize {
  return startOf(ring) + RingPart.Data + ((<usize>position(ring, part)) & (RingPart.DataBytes - 1));
}

function advance(ring: Region, part: RingPart): void {
  atomic.store<u64>(
    startOf(ring) + part,
    position(ring, part) + HEADER_BYTES + bytesOf<FeedEvent>(),
  );
}

export function hasEvents(ring: Region): bool {
  return position(ring, RingPart.Consumer) !== position(ring, RingPart.Producer);
}

/** The next event, which stays valid until `consumeEvent`. Null also while it is being written. */
export function peekEvent(ring: Region): FeedEvent | null {
  if (!hasEvents(ring)) return null;
  const record = recordAt(ring, RingPart.Consumer);
  // The top bit of its header marks it as busy.
  if (atomic.load<i32>(record) >= 0) return changetype<FeedEvent>(record + HEADER_BYTES);
  if (++busyReads[ring - Region.UrgentRing] < MOST_BUSY_READS) return null;
  // Its writer has been preempted, perhaps by a hog that only a later record tells of.
  countLosses(1);
  consumeEvent(ring);
  return null;
}

export function consumeEvent(ring: Region): void {
  busyReads[ring - Region.UrgentRing] = 0;
  advance(ring, RingPart.Consumer);
}

/** For the tracefs feed. One that does not fit is lost. */
export function emit(kind: EventKind, id: i32, timeUs: i64, device: i32, inode: u64): void {
  const ring = Region.UrgentRing;
  const usedBytes = <usize>(position(ring, RingPart.Producer) - position(ring, RingPart.Consumer));
  if (usedBytes + HEADER_BYTES + bytesOf<FeedEvent>() > <usize>RingPart.DataBytes)
    return countLosses(1);
  const record = recordAt(ring, RingPart.Producer);
  const event = changetype<FeedEvent>(record + HEADER_BYTES);
  store<i32>(record, 0);
  event.kind = kind;
  event.id = id;
  event.timeUs = timeUs;
  event.device = device;
  event.inode = inode;
  advance(ring, RingPart.Producer);
}

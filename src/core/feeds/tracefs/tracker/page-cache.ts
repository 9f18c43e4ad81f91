/** Page cache that real-time tasks bring in, and their need for reclaim. */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { config } from '../../../model/compiled';
import { readReclaimThrottles } from '../../../os/procfs';
import { PolicyId } from '../../../policy/terms';
import { findTask } from '../../../tables/feed-lookup';
import { control, Entry } from '../../../tables/feed-tables';
import { EventKind, Limit, RelationId, TargetKind } from '../../../tables/feed-terms';
import { Sample } from '../trace-terms';
import { actor, bulkActor } from './actors';
import { onPagesDropped } from './dirty-inodes';
import { closeDependency, openDependency, takeNeedOf } from './needs';
import { announce, context, counts } from './record-context';

/** A page has no owner, so each file's pages go to the real-time task that brought in the first. */
@unmanaged
class CachedFile extends CacheRow {
  tid!: i32;
  pages!: i32;
}

/** By the low word of the inode's number, and the device. */
const files = cacheIn<CachedFile>(Region.Tracefs, 13);
/** Under `weighted`: the last task to allocate while memory was short, and the start of its sleep that has been checked. */
let allocator = 0;
let checkedSleepUs: i64 = 0;
let throttles: i64 = 0;

export function onAdd(device: i32, inode: i32, index: u64, order: i32): void {
  const task = bulkActor();
  if (!counts(task)) return;
  if (control.kswapdAwake) needReclaim(task);
  if (!files.find(inode, device)) {
    const evicted = files.roomFor(inode);
    count(evicted, -evicted.pages);
  }
  const file = files.claim(inode, device, context.nowUs);
  if (file.tid !== context.pid && !counts(findTask(file.tid))) {
    file.tid = context.pid;
    file.pages = 0;
  }
  count(file, weightOf(index, order));
}

export function onDelete(device: i32, inode: i32, index: u64, order: i32): void {
  const file = files.find(inode, device);
  if (file) {
    count(file, -weightOf(index, order));
    if (file.pages === 0) files.remove(file);
  }
  onPagesDropped(device, inode, index + weightOf(1, order) - 1);
}

/** The running task has woken kswapd, or has to reclaim pages itself. */
export function onShortage(): void {
  needReclaim(actor());
}

export function onAllocation(): void {
  const task = bulkActor();
  if (control.kswapdAwake) needReclaim(task);
}

/** How many pages a sampled folio stands for. A file's first says nothing about any others. */
function weightOf(index: u64, order: i32): i32 {
  return max(1 << (order & 15), index === 0 ? 1 : Sample.Pages);
}

/** No record tells a sleep that only kswapd can end from another, but the kernel counts them. */
export function checkAllocator(): void {
  const task = control.kswapdAwake ? findTask(allocator) : null;
  if (!task || task.isAwake || task.sinceUs === checkedSleepUs) return;
  checkedSleepUs = task.sinceUs;
  const before = throttles;
  throttles = readReclaimThrottles();
  if (throttles > before) awaitReclaim(task);
}

/** The task allocates while memory is short, so it may soon have to wait. */
function needReclaim(task: Entry | null): void {
  if (!task || !counts(task)) return;
  if (control.follow) awaitReclaim(task);
  else if (config.policy === PolicyId.Weighted) allocator = task.pid;
}

function awaitReclaim(task: Entry): void {
  if (takeNeedOf(task, RelationId.ByReclaim))
    closeDependency(openDependency(TargetKind.ToReclaim, 0, 0));
}

function count(file: CachedFile, pages: i32): void {
  const step = max(pages, -file.pages);
  file.pages += step;
  const owner = findTask(file.tid);
  if (!owner) return;
  const before = owner.cachePages;
  owner.cachePages = max(0, before + step);
  // With `follow` on, the ratio decides nothing.
  if ((before ^ owner.cachePages) >= Limit.CacheStepPages && !control.follow)
    announce(EventKind.CacheChanged, owner.pid);
}

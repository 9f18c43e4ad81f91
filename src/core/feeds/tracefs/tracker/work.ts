/** Work items, from their queueing to their end, and the flushers among them. */
import { onItemStarts } from '../recorder/delays';
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { priorityIn } from '../../../os/setting';
import { ageUs } from '../../../policy/times';
import {
  asThread,
  findDependency,
  findOpenDependency,
  itemWorthOf,
} from '../../../tables/feed-lookup';
import { control, ThreadEntry } from '../../../tables/feed-tables';
import {
  Activity,
  EntryFlag,
  EventKind,
  Progress,
  Pseudo,
  RelationId,
  TargetKind,
} from '../../../tables/feed-terms';
import { Workqueue } from '../trace-terms';
import { actor, kernelActor } from './actors';
import * as askedWork from './asked-work';
import * as inodes from './dirty-inodes';
import * as input from './input';
import { isLoopWorker, noteLoopWorker } from './loop-workers';
import {
  assignJob,
  chargeWait,
  closeDependency,
  finishJob,
  need,
  openDependency,
  setDonor,
  setNeed,
  takeNeedOf,
} from './needs';
import * as pools from './pools';
import { announce, context, isInSoftirq } from './record-context';
import * as waitNotes from './wait-notes';
import * as watches from './watches';

/** A queued item that someone needs. Here and below, the key is the low word of the item's address. */
@unmanaged
class PendingWork extends CacheRow {
  handle!: i32;
  source!: i32;
  priority!: i32;
  depth!: i32;
  workqueue!: Workqueue;
}

/** The backing device that a flusher's item is for, once it has run. */
@unmanaged
class FlushWork extends CacheRow {
  bdi!: i32;
}

/** A cancelled item has no record. Its row ages out, and the engine ends its dependency. */
const pendingWork = cacheIn<PendingWork>(Region.Tracefs, 12);
const flushWork = cacheIn<FlushWork>(Region.Tracefs, 8);

export function onQueue(work: u64, workFunction: u64, workqueue: Workqueue, pool: i32): void {
  const isFlusher = workqueue === Workqueue.Writeback;
  const queuer = actor();
  const thread = asThread(queuer);
  const earlier = findPending(work);
  const origin = thread ? input.originOf(thread) : 0;
  input.onQueue(work, workFunction, pool, origin);
  askedWork.onQueue(thread, work, workFunction, pool, origin);
  if (origin === 0) waitNotes.onQueue(thread, pool, workFunction);
  // Decryption and the like belong to the completed request. kblockd moves on the queue, in which a task's request may stand.
  const isOthers = thread !== null && thread.endsOthersIo && workqueue !== Workqueue.Dispatch;
  if (isFlusher && flushesDirtyInodes(work)) {
    setNeed(Pseudo.FlushSource, 0, 0, RelationId.ByDirty);
  } else if (isFlusher && thread && isLoopWorker(thread)) {
    // It has dirtied those pages for anyone, and no request waits until they are written.
    return;
  } else if (
    (isOthers || !(queuer && takeNeedOf(queuer, RelationId.ByWork))) &&
    !watches.useForWork(work)
  ) {
    // mod_delayed_work takes a pending item off its pool and queues it again.
    if (!earlier) return;
    setNeed(earlier.source, earlier.priority, earlier.depth, RelationId.ByWork);
  }
  if (need.upstream === 0) need.upstream = origin;
  const handle = openDependency(TargetKind.ToPool, pool, workFunction);
  if (queuer) queuer.lastDependency = handle;
  if (earlier && earlier.priority > need.priority) return closeDependency(handle);
  if (earlier) closeDependency(earlier.handle);
  const pending = pendingWork.claim(<i32>work, 0, context.nowUs);
  pending.handle = handle;
  pending.source = need.source;
  pending.priority = need.priority;
  pending.depth = need.depth;
  pending.workqueue = workqueue;
}

export function onStart(work: u64, workFunction: u64): void {
  const worker = currentWorker();
  if (worker) {
    finishJob(worker);
    setActivity(worker, Activity.Executing);
    worker.work = work;
    input.advance(work, Progress.Queued, Progress.Started);
    askedWork.onStart(worker, work);
    pools.onStart(worker, workFunction);
  }
  const pending = pendingWork.find(<i32>work, 0);
  if (pending) handOver(pending, worker);
  if (!worker) return;
  onItemStarts(worker, workFunction);
  checkItemWorth(worker);
}

/** Reports an item that calls for another priority than the worker has. */
export function checkItemWorth(worker: ThreadEntry): void {
  if (worker.activity !== Activity.Executing) return;
  const worth = itemWorthOf(worker);
  const isWorthier = worker.isCapped && worth > priorityIn(worker.setting);
  if (isWorthier || worth < <i32>worker.reportWorthBelow) reportItem(worker);
}

export function reportItem(worker: ThreadEntry): void {
  worker.reportWorthBelow = 0;
  worker.isCapped = false;
  announce(EventKind.ThreadChanged, worker.pid);
}

function handOver(pending: PendingWork, worker: ThreadEntry | null): void {
  if (!worker) {
    closeDependency(pending.handle);
  } else if (findDependency(pending.handle)) {
    worker.heldDependency = pending.handle;
    setDonor(worker, pending.source, pending.priority, pending.depth);
    if (pending.workqueue === Workqueue.Loop) noteLoopWorker(worker);
    chargeWait(pending.handle, context.nowUs - pending.touchedUs);
  }
  pendingWork.remove(pending);
}

export function onEnd(): void {
  const worker = currentWorker();
  if (!worker) return;
  input.advance(worker.work, Progress.Started, Progress.Done);
  if (
    worker.donorSource !== 0 &&
    !worker.isCapped &&
    itemWorthOf(worker) >= priorityIn(worker.setting)
  )
    worker.ownWorkRanUs = worker.ranUs + ageUs(worker.sinceUs, context.nowUs);
  finishJob(worker);
  setActivity(worker, Activity.BetweenItems);
}

/** Once per pass, so a flusher that began for others is noticed when a task's inode joins in. */
export function onFlushPass(bdi: i32): void {
  const worker = currentWorker();
  if (!worker) return;
  flushWork.claim(<i32>worker.work, 0, context.nowUs).bdi = bdi;
  if (worker.donorSource > 0) return;
  setActivity(worker, Activity.Flushing);
  if (worker.donorSource !== 0 || !inodes.areOn(bdi)) return;
  setNeed(Pseudo.FlushSource, 0, 0, RelationId.ByDirty);
  assignJob(worker);
}

/** For a kernel whose records do not name the workqueue. */
export function hasFlushed(work: u64): bool {
  return flushWork.find(<i32>work, 0) !== null;
}

/** Null unless its dependency is still open. */
function findPending(work: u64): PendingWork | null {
  const pending = pendingWork.find(<i32>work, 0);
  return pending && findOpenDependency(pending.handle) ? pending : null;
}

/** Items of a BH workqueue run in a softirq, on no worker. */
function currentWorker(): ThreadEntry | null {
  return !isInSoftirq() ? kernelActor() : null;
}

function flushesDirtyInodes(work: u64): bool {
  const known = flushWork.find(<i32>work, 0);
  return known ? inodes.areOn(known.bdi) : inodes.exist();
}

function setActivity(worker: ThreadEntry, activity: Activity): void {
  const wasFlushing = worker.activity === Activity.Flushing;
  worker.activity = activity;
  if (wasFlushing === (activity === Activity.Flushing) || !control.follow) return;
  if (worker.flags & EntryFlag.ReportActivity) announce(EventKind.ThreadChanged, worker.pid);
}

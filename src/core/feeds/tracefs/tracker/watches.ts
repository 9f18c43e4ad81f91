/**
 * Learns who waits for whom. A kernel thread or work item that wakes a real-time task is watched,
 * and the task needs it whenever it is next due to run.
 */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { addressOf } from '../../../memory/table';
import { WATCH_LIFETIME_US, WATCH_MISSES } from '../../../policy/inheritance/inheritance-times';
import { findTask, findThread } from '../../../tables/feed-lookup';
import { control, Entry, ThreadEntry } from '../../../tables/feed-tables';
import { Activity, EntryFlag, Limit, RelationId, RunState } from '../../../tables/feed-terms';
import { originOf } from './input';
import { assignJob, setNeed } from './needs';
import { context, counts } from './record-context';

const MOST_WAKERS = 3;

/** The three fields from `watchUs` on, of a ThreadEntry or a WatchedWork. */
@unmanaged
class Watch {
  confirmedUs!: i64;
  tid!: i32;
  misses!: i32;
}

@unmanaged
class WatchedWork extends CacheRow {
  watchUs!: i64;
  watchTid!: i32;
  watchMisses!: i32;
}

const watchedWork = cacheIn<WatchedWork>(Region.Tracefs, 10);

/** Each returns whether there is a watch, and if so makes it the need for the next dependency. */
export function useForThread(thread: ThreadEntry): bool {
  return use(watchOfThread(thread));
}

export function useForWork(work: u64): bool {
  const watched = watchedWork.find(<i32>work, 0);
  return watched !== null && use(watchOfWork(watched));
}

/** `waker` has ended a wait of `task`. So, in turn, did the threads that woke the waker. */
export function learn(waker: ThreadEntry, task: Entry): void {
  if (waker.donorSource === task.pid && <i32>waker.donorDepth < Limit.MaxDepth) return;
  // An uninterruptible wait is mostly for someone else's business, unless a device ends it.
  const isDevice = (waker.flags & EntryFlag.InterruptSide) !== 0 && waker.disk === 0;
  if (task.state !== RunState.Waiting && !(task.state === RunState.Blocked && isDevice)) return;

  let thread: ThreadEntry | null = waker;
  if (waker.activity === Activity.Executing) {
    confirm(watchOfWork(watchedWork.claim(<i32>waker.work, 0, context.nowUs)), task);
    // The worker may have been woken for an earlier item.
    thread = findThread(originOf(waker) || waker.wokenBy);
  }
  for (let hop = 0; thread && hop < MOST_WAKERS; hop++) {
    if ((thread.flags & EntryFlag.Learnable) === 0) return;
    confirm(watchOfThread(thread), task);
    // One that is flooded or starved does not sleep, so its first dependency cannot wait until it is next woken.
    const isFirst = thread.isAwake && thread.donorSource === 0 && thread.watchTid === task.pid;
    if (isFirst && useForThread(thread)) assignJob(thread);
    thread = findThread(thread.wokenBy);
  }
}

function watchOfThread(thread: ThreadEntry): Watch {
  return changetype<Watch>(addressOf(thread) + offsetof<ThreadEntry>('watchUs'));
}

function watchOfWork(watched: WatchedWork): Watch {
  return changetype<Watch>(addressOf(watched) + offsetof<WatchedWork>('watchUs'));
}

/** Age alone does not end a watch: a button that is pressed once an hour keeps its own. */
function use(watch: Watch): bool {
  if (watch.tid === 0 || !control.follow) return false;
  const task = findTask(watch.tid);
  const isVain = watch.misses >= WATCH_MISSES && isOld(watch);
  watch.misses = min(watch.misses + 1, WATCH_MISSES);
  if (isVain || !task || !counts(task)) {
    watch.tid = 0;
    return false;
  }
  // At full depth, since a shared thread such as ktimers mostly passes on other people's work.
  setNeed(task.pid, task.priority, Limit.MaxDepth, RelationId.ByLearned);
  return true;
}

/** Only the highest waiter is kept: what is soon enough for it is soon enough for the others. */
function confirm(watch: Watch, task: Entry): void {
  if (watch.tid !== task.pid && !isOld(watch)) {
    const holder = findTask(watch.tid);
    if (holder && counts(holder) && holder.priority > task.priority) return;
  }
  watch.tid = task.pid;
  watch.confirmedUs = context.nowUs;
  watch.misses = 0;
}

function isOld(watch: Watch): bool {
  return context.nowUs - watch.confirmedUs > WATCH_LIFETIME_US;
}

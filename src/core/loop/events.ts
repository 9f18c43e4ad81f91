/** Reads the feed's events. An event only queues work. */
import { consumeEvent, hasEvents, peekEvent } from '../feeds/ring';
import { Region } from '../memory/regions';
import { noticeDependency } from '../model/dependencies';
import { learnCompleter } from '../model/disks';
import { addInode, removeInode } from '../model/history';
import { syncPid, taskWith, threadWith } from '../model/slots';
import { queueTask } from '../model/tasks';
import * as pageRatio from '../policy/inheritance/rt-page-ratio';
import * as sweep from '../policy/inheritance/sweep';
import { onInputWaits } from '../policy/input/bearers';
import { noteRunner } from '../policy/starvation/starved';
import * as waitChecks from '../policy/starvation/wait-checks';
import { TICK_US } from '../policy/times';
import { Cause, requestWalk } from '../policy/walk-requests';
import { header } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { findTask, slotIn } from '../tables/feed-lookup';
import { dependencyEntries, FeedEvent } from '../tables/feed-tables';
import { EventKind } from '../tables/feed-terms';
import { keepTicking } from './ticks';

/** One that brings a new task takes several microseconds. */
export const EVENTS_PER_STEP = 4;
/** The tracefs feed's own steps bound how many it emits. */
export const ALL_EVENTS = 1 << 20;

/** The time of the first event that has had no answer yet, or 0. */
export let unansweredUs: i64 = 0;

export function markAnswered(): void {
  unansweredUs = 0;
}

/** Returns whether events remain: more than `most`, or one that is still being written. */
export function readEvents(ring: Region, most: i32): bool {
  for (; most > 0; most--) {
    const event = peekEvent(ring);
    if (!event) break;
    onEvent(event);
    consumeEvent(ring);
  }
  return hasEvents(ring);
}

/** The threads of some disk may be others now. */
export function onNewCompleters(): void {
  sweep.begin();
  requestWalk(Cause.All, Rank.Top);
}

function onEvent(event: FeedEvent): void {
  const kind = event.kind;
  const timeUs = event.timeUs;
  header.events++;
  // These two call for a walk later, and for no work now.
  if (unansweredUs === 0 && kind !== EventKind.Contention && kind !== EventKind.InputWaits)
    unansweredUs = timeUs;
  keepTicking(timeUs, kind === EventKind.Hog ? 0 : TICK_US);

  switch (kind) {
    case EventKind.DependencyOpened:
      return noticeDependency(dependencyEntries[slotIn(event.id)]);
    case EventKind.Contention:
      return onContention(event.id, timeUs);
    case EventKind.InputWaits:
      return onInputWaits(event.id, event.device, timeUs);
    case EventKind.LoanEnded:
      return requestWalk(Cause.Deadline, Rank.Top);
    case EventKind.ThreadChanged:
      return syncPid(event.id, timeUs);
    case EventKind.TaskChanged:
      pageRatio.markStale();
      return syncPid(event.id, timeUs);
    case EventKind.CacheChanged:
      return pageRatio.markStale();
    case EventKind.DiskCompleter:
      return onCompleter(event);
    case EventKind.InodeDirtied:
    case EventKind.InodeCleaned:
      return onInode(event);
  }
}

function onContention(tid: i32, timeUs: i64): void {
  const runner = findTask(tid);
  noteRunner(runner ? runner.priority : 0);
  waitChecks.onContention(timeUs);
}

function onCompleter(event: FeedEvent): void {
  const thread = threadWith(event.id, event.timeUs);
  if (thread && learnCompleter(event.device, thread, event.timeUs)) onNewCompleters();
}

function onInode(event: FeedEvent): void {
  const task = taskWith(event.id, event.timeUs);
  if (!task) return;
  if (event.kind === EventKind.InodeCleaned) removeInode(task, event.device, event.inode);
  else addInode(task, event.device, event.inode, event.timeUs);
  queueTask(task);
}

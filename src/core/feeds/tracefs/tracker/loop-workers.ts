/**
 * loop serves everyone's requests in one work item, for as long as its list has any. A worker that
 * takes a task's request from there works for that task only until the task is woken.
 */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { findThread } from '../../../tables/feed-lookup';
import { ThreadEntry } from '../../../tables/feed-tables';
import { context } from './record-context';

const LOOP_MAJOR = 7;
const MINOR_BITS = 20;

/** The key is the task's id. */
@unmanaged
class LoopWorker extends CacheRow {
  pid!: i32;
  work!: u64;
}

const loopWorkers = cacheIn<LoopWorker>(Region.Tracefs, 5);

export function isLoopDevice(device: i32): bool {
  return device >>> MINOR_BITS === LOOP_MAJOR;
}

/** For a worker that has just taken a donor. */
export function noteLoopWorker(worker: ThreadEntry): void {
  const note = loopWorkers.claim(worker.donorSource, 0, context.nowUs);
  note.pid = worker.pid;
  note.work = worker.work;
}

export function isLoopWorker(thread: ThreadEntry): bool {
  const note = loopWorkers.find(thread.donorSource, 0);
  return note !== null && note.pid === thread.pid && note.work === thread.work;
}

/** The task has been woken. Returns the worker that now works for nobody. */
export function dismissLoopWorker(tid: i32): ThreadEntry | null {
  const note = loopWorkers.find(tid, 0);
  if (!note) return null;
  const worker = findThread(note.pid);
  const isStillAtIt = worker !== null && worker.donorSource === tid && worker.work === note.work;
  loopWorkers.remove(note);
  if (!isStillAtIt) return null;
  worker!.donorSource = 0;
  return worker;
}

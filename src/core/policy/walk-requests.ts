/** When the next walk over the threads is due, and why: see walk.ts. */
import { Region } from '../memory/regions';
import { rowIn } from '../memory/table';
import * as queue from '../model/work-queue';
import { Kthread, Queued } from '../tables/engine-tables';
import { RowKind } from '../tables/engine-terms';
import { NEVER_US } from './times';

/** Bits. */
export const enum Cause {
  Deadline = 1,
  Tick = 2,
  /** A search of the tasks has just ended. */
  Search = 4,
  /** Every thread needs a step, as after a reload. */
  All = 8,
  /** Every lowered one does. */
  Lowered = 16,
}

@unmanaged
export class Walk extends Queued {
  causes!: i32;
  /** Where it has got to in `threads`. 0 until it has begun. */
  nextThread!: i32;
  /** The soonest of the threads' deadlines. */
  dueUs!: i64;
}

export const walk = rowIn<Walk>(Region.Private);
walk.rowKind = RowKind.Walk;

/** One that is under way starts over. */
export function requestWalk(cause: Cause, rank: i32): void {
  walk.causes |= cause;
  walk.nextThread = 0;
  queue.add(walk, rank);
}

export function walkBy(timeUs: i64): void {
  walk.dueUs = min(walk.dueUs, timeUs);
}

/** A worker's time on someone else's item needs nothing that a walk finds, so one at a time is stepped without. */
export let timedWorker: Kthread | null = null;
export let timedWorkerDueUs = NEVER_US;

export function endTiming(): void {
  timedWorker = null;
  timedWorkerDueUs = NEVER_US;
}

/** After each step of a thread. */
export function stepBy(thread: Kthread, timeUs: i64, timesItem: bool): void {
  if (timedWorker === thread) endTiming();
  if (!timesItem || timedWorker) return walkBy(timeUs);
  timedWorker = thread;
  timedWorkerDueUs = timeUs;
}

/** Does the queued work in short steps, the highest task's first. It has no clock: the caller says what time it is. */
import * as audit from '../model/audit';
import { isAdaptive } from '../model/compiled';
import { follow, settleTask } from '../model/dependencies';
import { tellThreads } from '../model/sets';
import { freeIfGone, refreshTask } from '../model/tasks';
import * as queue from '../model/work-queue';
import { anticipateReclaim } from '../policy/bulk/background';
import * as pageRatio from '../policy/inheritance/rt-page-ratio';
import * as sweep from '../policy/inheritance/sweep';
import * as stallSearch from '../policy/stalls/stall-search';
import { findHogs } from '../policy/starvation/hogs';
import { isHogBelowTop, longestWaitUs } from '../policy/starvation/starved';
import { isSearchingTasks, searchTasks } from '../policy/starvation/task-search';
import { inspectWaiter } from '../policy/starvation/waiters';
import { TICK_US } from '../policy/times';
import { walkOn } from '../policy/walk';
import { Cause, requestWalk } from '../policy/walk-requests';
import { Dependency, Kthread, Queued, reclaimSet, RSet, Task } from '../tables/engine-tables';
import { Rank, RowKind } from '../tables/engine-terms';
import { stepThread } from './stepper';
import { keepTicking } from './ticks';

/** Steps that make no system call are short, so a few count as one. */
const SHORT_STEPS = 4;

const enum Bookkeeper {
  Queue,
  Sweep,
  Audit,
  PageRatio,
  StallSearch,
  Count,
}

let lastBookkeeper = Bookkeeper.Queue;
/** The sweep has found a task waiting that the last walk did not know of. */
let hasNewWaiter = false;

/** Does one step of the highest task's work, and returns its rank. */
export function serve(nowUs: i64): Rank {
  const rank = queue.nextRank();
  if (rank === Rank.None) return rank;
  let left = SHORT_STEPS;
  while (serveRank(rank, nowUs) && --left > 0 && queue.nextRank() === rank);
  return rank;
}

/** The rank must have a row. Returns whether the step was a short one. */
export function serveRank(rank: i32, nowUs: i64): bool {
  const row = queue.take(rank);
  const kind = row.rowKind;
  const isDone = stepRow(row, rank, nowUs);
  const leadsToThreads = kind === RowKind.Dependency || kind === RowKind.Set;
  // Behind what it has queued so far, so that the first of many threads need not wait for the rest.
  if (!isDone && leadsToThreads) queue.add(row, rank);
  else if (!isDone) queue.addFirst(row, rank);
  return kind === RowKind.Set || (kind === RowKind.Dependency && isDone);
}

export function hasBookkeeping(): bool {
  return (
    queue.hasBookkeeping() ||
    sweep.isUnderWay() ||
    audit.isUnderWay() ||
    pageRatio.isUnderWay() ||
    stallSearch.isUnderWay() ||
    isSearchingTasks()
  );
}

/** Does one step of releasing or bookkeeping. The kinds take turns, so that none waits for another's flood. */
export function keepBooks(nowUs: i64): void {
  if (isSearchingTasks()) {
    if (searchTasks()) requestWalk(Cause.Search, Rank.Top);
    return;
  }
  for (let tries = 0; tries < Bookkeeper.Count; tries++) {
    const turn = (lastBookkeeper = (lastBookkeeper + 1) % Bookkeeper.Count);
    if (turn === Bookkeeper.Queue && queue.hasBookkeeping()) serveRank(Rank.Bookkeeping, nowUs);
    else if (turn === Bookkeeper.Sweep && sweep.isUnderWay()) stepSweep(nowUs);
    else if (turn === Bookkeeper.Audit && audit.isUnderWay()) audit.step(nowUs);
    else if (turn === Bookkeeper.PageRatio && pageRatio.isUnderWay()) pageRatio.step(nowUs);
    else if (turn === Bookkeeper.StallSearch && stallSearch.isUnderWay()) stallSearch.step(nowUs);
    else continue;
    return;
  }
}

/** Returns whether the row is done. */
function stepRow(row: Queued, rank: i32, nowUs: i64): bool {
  switch (row.rowKind) {
    case RowKind.Dependency:
      return stepDependency(changetype<Dependency>(row), nowUs);
    case RowKind.Set:
      return tellThreads(changetype<RSet>(row), rank);
    case RowKind.Task:
      return stepTask(changetype<Task>(row), nowUs);
    case RowKind.Thread:
      return stepThread(changetype<Kthread>(row), nowUs);
    default:
      return stepWalk(nowUs);
  }
}

function stepDependency(dependency: Dependency, nowUs: i64): bool {
  const allocators = reclaimSet.members;
  const isDone = follow(dependency, nowUs);
  if (reclaimSet.members > allocators) {
    findHogs(nowUs);
    anticipateReclaim(nowUs);
  }
  return isDone;
}

function stepTask(task: Task, nowUs: i64): bool {
  if (!refreshTask(task) || !settleTask(task, nowUs)) return false;
  freeIfGone(task);
  return true;
}

function stepWalk(nowUs: i64): bool {
  const isDone = walkOn(nowUs);
  // No event tells what a hog goes on to starve.
  if (isHogBelowTop()) keepTicking(nowUs, TICK_US);
  if (isDone) stallSearch.onWalk(longestWaitUs, nowUs);
  return isDone;
}

function stepSweep(nowUs: i64): void {
  const task = sweep.step(nowUs);
  // Whether it waits matters only while some thread starves.
  if (task && longestWaitUs > 0 && isAdaptive() && inspectWaiter(task, nowUs)) hasNewWaiter = true;
  if (!hasNewWaiter || sweep.isUnderWay()) return;
  hasNewWaiter = false;
  requestWalk(Cause.Deadline, Rank.Top);
}

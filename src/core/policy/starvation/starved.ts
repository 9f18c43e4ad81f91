/** Which threads are starved, and for whom that matters. A walk finds this out for the steps that follow it. */
import { Region } from '../../memory/regions';
import { rowIn } from '../../memory/table';
import { isAdaptive } from '../../model/compiled';
import { ANY_CPU } from '../../model/cpus';
import { priorityIn } from '../../os/setting';
import { Kthread, memorySet } from '../../tables/engine-tables';
import { beginTrial, mayEndWait } from '../input/trials';
import { ageUs, BAR_US } from '../times';
import { Cause, walk } from '../walk-requests';
import { findHogs, lowestHogOn } from './hogs';
import { ASSIST_AT_LAST_US } from './starvation-times';
import { beginTaskSearch, blockedTask, inputWaiter } from './task-search';
import { inspectWaiter, stuckPriority, topWaiter } from './waiters';

/** The priorities of the tasks that mattered as the last walk began: see Observation. */
@unmanaged
class Rivals {
  /** The lowest on any CPU. */
  hog!: i32;
  runner!: i32;
  stuck!: i32;
}

export const rivals = rowIn<Rivals>(Region.Private);
/** The longest wait of a starved thread in that walk, or 0. */
export let longestWaitUs: i64 = 0;
/** A task that has got a CPU since. */
let nextRunner = 0;

export function noteRunner(priority: i32): void {
  nextRunner = priority;
}

export function isHogBelowTop(): bool {
  return rivals.hog > 0 && rivals.hog < memorySet.max;
}

export function findRivals(nowUs: i64): void {
  longestWaitUs = 0;
  rivals.runner = nextRunner;
  nextRunner = 0;
  findHogs(nowUs);
  rivals.hog = lowestHogOn(ANY_CPU, 0);
  const top = isAdaptive() ? topWaiter() : null;
  if (top) inspectWaiter(top, nowUs);
  // The feeds follow no waits under the paper's policies, and none that began before the daemon.
  const found = walk.causes & Cause.Search ? blockedTask : null;
  if (found) inspectWaiter(found, nowUs);
  rivals.stuck = stuckPriority();
}

/** Returns the highest task for which its next step may raise it, or 0. */
export function weighStarved(thread: Kthread, waitedUs: i64, nowUs: i64): i32 {
  longestWaitUs = max(longestWaitUs, waitedUs);
  const forAssist = rivals.stuck > priorityIn(thread.applied) ? rivals.stuck : 0;
  const lender = max(thread.top, forAssist);
  if (lender > 0) thread.isStarved = true;
  return max(lender, tryForWaiter(thread, nowUs));
}

/** A tick begins the search for a task that waits, and the walk after that begins the trial. */
function tryForWaiter(thread: Kthread, nowUs: i64): i32 {
  const spacingUs = isAdaptive() ? BAR_US : ASSIST_AT_LAST_US;
  // Its work for the last task may have barred it as bulk, and only a trial finds the next.
  const hasServed = thread.top === 0 && ageUs(thread.entry.watchUs, nowUs) < BAR_US;
  if (!isHogBelowTop() || (!hasServed && ageUs(thread.searchedUs, nowUs) < spacingUs)) return 0;
  if (!(walk.causes & Cause.Search)) {
    if (walk.causes & Cause.Tick) beginTaskSearch();
    return 0;
  }
  thread.searchedUs = nowUs;
  const waiter = isAdaptive() ? inputWaiter : null;
  return waiter && mayEndWait(thread) ? beginTrial(thread, waiter.priority, nowUs) : 0;
}

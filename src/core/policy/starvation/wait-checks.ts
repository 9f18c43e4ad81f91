/**
 * When a task gets a CPU while a higher one waits for the kernel, walks come sooner than the next
 * tick: first when a thread would count as starved, and then less and less often.
 */
import { isAdaptive } from '../../model/compiled';
import { noticeTopWait } from '../../model/dependencies';
import { rankFor, shedRank } from '../../model/work-queue';
import { control } from '../../tables/feed-tables';
import { NEVER_US, TICK_US } from '../times';
import { Cause, requestWalk } from '../walk-requests';
import { ASSIST_US, SPARSE_CHECKS_US, STARVED_US } from './starvation-times';
import { priorityIfAsleep, topWaiter } from './waiters';

export let dueUs = NEVER_US;
/** The pause before the next check, or 0 when there is none. */
let pauseUs: i64 = 0;
let isUnreported = false;

export function onContention(timeUs: i64): void {
  checkIn(STARVED_US, timeUs);
  isUnreported = false;
}

/** The task will soon sleep. A report of that would be a second wake-up right behind this one. */
export function onRaise(priority: i32, nowUs: i64): void {
  if (pauseUs !== 0 || !isAdaptive()) return;
  onContention(nowUs);
  isUnreported = true;
  control.contentionAbove = priority;
}

/** A thread has been helped, and the next one in its chain may need the same. */
export function onHelp(nowUs: i64): void {
  if (pauseUs !== 0) checkIn(ASSIST_US, nowUs);
}

/** The feed holds its reports back after one, and that one may have been lost. */
export function onTick(): void {
  if (pauseUs === 0) control.contentionAbove = 0;
}

/** The next check is then worth no wake-up. The reactor wakes anyway when the shedding ends. */
export function isShed(): bool {
  const task = shedRank > 0 ? topWaiter() : null;
  return task !== null && task.priority <= shedRank;
}

export function check(nowUs: i64): void {
  // A wait that calls for no raise is announced lazily. The check stays due while it is followed.
  if (noticeTopWait()) return;
  const task = topWaiter();
  const isWaiting = task !== null && !(isUnreported && priorityIfAsleep(task) === 0);
  const priority = isWaiting ? task!.priority : 0;
  if (isWaiting) requestWalk(Cause.Deadline, rankFor(priority));
  checkIn(isWaiting && pauseUs * 2 < TICK_US ? pauseUs * 2 : 0, nowUs);
  // Until the checks end, only a higher waiter or a new request is worth another report.
  control.contentionAbove = min(control.contentionAbove, pauseUs === 0 ? 0 : priority);
}

function checkIn(nextPauseUs: i64, nowUs: i64): void {
  pauseUs = nextPauseUs;
  dueUs = pauseUs === 0 ? NEVER_US : nowUs + pauseUs;
  control.checksAreSparse = pauseUs > SPARSE_CHECKS_US;
}

/** Turns the passing of time into work. Ticks go on while anything may need releasing. */
import * as audit from '../model/audit';
import { listedCount } from '../model/dependencies';
import { noteLag, trustsWaits } from '../model/lag';
import { loweredThreads, unraisedThreads } from '../model/roles';
import { queueRelease, rankOfThread } from '../model/threads';
import * as pageRatio from '../policy/inheritance/rt-page-ratio';
import * as sweep from '../policy/inheritance/sweep';
import * as stallSearch from '../policy/stalls/stall-search';
import * as waitChecks from '../policy/starvation/wait-checks';
import { NEVER_US, REST_US, TICK_US } from '../policy/times';
import {
  Cause,
  endTiming,
  requestWalk,
  timedWorker,
  timedWorkerDueUs,
  walk,
} from '../policy/walk-requests';
import { flushSet, Kthread } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { control } from '../tables/feed-tables';

export let tickCount = 0;
/**
 * The batches of trace records that ticks and bookkeeping wait for. They are counted, not timed, so
 * that no CPU is too slow to read. The threads' own deadlines do not wait.
 */
export let readsOwed = 0;
let tickDueUs: i64 = 0;
let tickedUs: i64 = 0;
let hasNews = true;
let lossesSeen: i64 = 0;
let unraisedSeen = 0;

export function oweReads(reads: i32): void {
  readsOwed = reads;
}

/** Something has happened at `timeUs`. A tick comes within `withinUs`. */
export function keepTicking(timeUs: i64, withinUs: i64): void {
  hasNews = control.ticking = true;
  // Each event of a backlog would otherwise make a tick overdue.
  tickDueUs = min(tickDueUs, max(timeUs, tickedUs) + withinUs);
}

/** The feed's tables are `lagUs` behind. */
export function queueWhatIsDue(nowUs: i64, lagUs: i64): void {
  const hasLoss = lossesSeen !== control.lost;
  const isWatchInDoubt = hasLoss || unraisedSeen !== unraisedThreads;
  lossesSeen = control.lost;
  unraisedSeen = unraisedThreads;
  noteLag(lagUs, hasLoss, nowUs);
  if (isWatchInDoubt && loweredThreads > 0) requestWalk(Cause.Lowered, Rank.Top);
  if (nowUs >= walk.dueUs) requestWalk(Cause.Deadline, Rank.Top);
  if (nowUs >= timedWorkerDueUs) queueTimedWorker(timedWorker!);
  if (!trustsWaits || readsOwed > 0) return;
  if (nowUs >= stallSearch.dueUs) stallSearch.begin(nowUs);
  if (nowUs >= waitChecks.dueUs) waitChecks.check(nowUs);
  if (nowUs >= tickDueUs) tick(nowUs);
}

export function untilDueUs(nowUs: i64): i64 {
  const stepDueUs = unraisedSeen === unraisedThreads ? min(walk.dueUs, timedWorkerDueUs) : nowUs;
  if (!trustsWaits || readsOwed > 0) return stepDueUs - nowUs;
  const checkDueUs = waitChecks.isShed() ? NEVER_US : waitChecks.dueUs;
  return min(min(stepDueUs, tickDueUs), min(checkDueUs, stallSearch.dueUs)) - nowUs;
}

function queueTimedWorker(thread: Kthread): void {
  endTiming();
  if (thread.pid !== 0) queueRelease(thread, rankOfThread(thread));
}

function tick(nowUs: i64): void {
  tickCount++;
  tickedUs = nowUs;
  requestWalk(Cause.Tick, Rank.Top);
  waitChecks.onTick();
  if (!sweep.isUnderWay()) sweep.begin();
  audit.onTick(!control.ticking, nowUs);
  pageRatio.onTick(nowUs);

  control.ticking =
    hasNews || listedCount > 0 || audit.needsTicks() || pageRatio.isWanted() || flushSet.isStarved;
  hasNews = false;
  tickDueUs = nowUs + (control.ticking ? TICK_US : REST_US);
}

/** Searches for stalls, in rounds of short steps. A poller causes no event, so the clock brings them. */
import { header, threads } from '../../tables/engine-tables';
import { Activity, RunState } from '../../tables/feed-terms';
import { ageUs, NEVER_US, TICK_US } from '../times';
import { beginSurvey, survey } from './held-work';
import { grantSlices, isInSeries, isReliefOn, leastReliefDelayUs } from './relief-turns';
import { isAnySleeperYoung, listSleepers } from './sleepers';
import { ANSWER_US, RELIEF_REST_US, SERIES_DELAY_US, STALL_US } from './stall-times';
import { dropEndedStalls, stallCount, starvedForUs, weighStall } from './stalled-threads';

const enum Phase {
  None,
  /** Does any thread starve? */
  Survey,
  Sleepers,
  /** Who waits for each one that does? */
  Threads,
  End,
}

const THREADS_PER_STEP = 128;
/** Early enough to have the service's answer by the time that a stall is told of. */
const SUSPECT_US = STALL_US - 2 * ANSWER_US;

/** When the next round is. */
export let dueUs = NEVER_US;
let phase = Phase.None;
let nextThread = 0;
let anyStarves = false;
/** Shorter waits and sleeps are of no concern. */
let leastUs: i64 = 0;
let endedUs: i64 = 0;

export function isUnderWay(): bool {
  return phase !== Phase.None;
}

/** Without relief, only a walk that has found a thread waiting this long brings a round. */
export function onWalk(longestWaitUs: i64, nowUs: i64): void {
  const hasRested = dueUs === NEVER_US && ageUs(endedUs, nowUs) >= ANSWER_US;
  if (hasRested && longestWaitUs >= SUSPECT_US) begin(nowUs);
}

export function begin(nowUs: i64): void {
  if (isUnderWay()) return;
  dueUs = NEVER_US;
  leastUs = min(leastReliefDelayUs(nowUs), SUSPECT_US);
  phase = Phase.Survey;
  nextThread = 0;
  anyStarves = false;
  beginSurvey();
}

export function step(nowUs: i64): void {
  if (phase === Phase.End) return end(nowUs);
  if (!(phase === Phase.Sleepers ? listSleepers(leastUs, nowUs) : visitThreads(nowUs))) return;
  nextThread = 0;
  phase = anyStarves ? phase + 1 : Phase.End;
}

/** Returns whether it has come to the end. */
function visitThreads(nowUs: i64): bool {
  const last = min(nextThread + THREADS_PER_STEP, header.threadsEnd);
  for (; nextThread < last; nextThread++) {
    const thread = threads[nextThread];
    if (thread.pid === 0) continue;
    const entry = thread.entry;
    if (entry.state === RunState.Asleep && entry.activity === Activity.BetweenItems) continue;
    const starvedUs = starvedForUs(thread, nowUs);
    const isStarved = starvedUs >= leastUs;
    if (isStarved) anyStarves = true;
    if (phase === Phase.Survey) {
      survey(thread, isStarved);
    } else if (isStarved) {
      if (weighStall(thread, starvedUs, leastUs, nowUs)) nextThread++;
      break;
    }
  }
  return nextThread >= header.threadsEnd;
}

function end(nowUs: i64): void {
  dropEndedStalls();
  const untilTurnUs = stallCount > 0 ? grantSlices(nowUs) : NEVER_US;
  phase = Phase.None;
  endedUs = nowUs;
  if (isReliefOn()) {
    // One wait is often followed by the next, or needs several threads in turn.
    const restUs = anyStarves ? TICK_US : RELIEF_REST_US;
    dueUs = nowUs + min(isInSeries(nowUs) ? SERIES_DELAY_US : restUs, untilTurnUs);
  } else if (stallCount > 0 || (anyStarves && isAnySleeperYoung(nowUs))) {
    dueUs = nowUs + ANSWER_US;
  }
}

/** Under `adaptive`, the flushers and kswapd are boosted only while they would starve. This finds out when. */
import { gaplessUs } from '../../model/lag';
import { isInFlushChain, serves, touchSet } from '../../model/sets';
import { readRunState } from '../../os/procfs';
import { flushSet, header, Kthread, reclaimSet, RSet } from '../../tables/engine-tables';
import { RunState } from '../../tables/feed-terms';
import { recentHogBelow } from '../starvation/hogs';
import { STARVED_ANYWAY_US } from '../starvation/starvation-times';
import { ageUs } from '../times';
import { BACKGROUND_STARVED_US, BACKGROUND_US } from './bulk-times';

/** The thread has waited `waitedUs` for a CPU. `hog` is the lowest, or 0. */
export function weighBackground(thread: Kthread, waitedUs: i64, hog: i32, nowUs: i64): void {
  if (isInFlushChain(thread)) weighSet(flushSet, thread, waitedUs, hog, nowUs);
  if (serves(thread, reclaimSet)) weighSet(reclaimSet, thread, waitedUs, hog, nowUs);
}

/**
 * Beside a hog, kswapd cannot be left to starve first. One large write can take the last free
 * pages, and then any page fault waits for kswapd.
 */
export function anticipateReclaim(nowUs: i64): void {
  if (recentHogBelow(reclaimSet.max) > 0) markStarved(reclaimSet, nowUs);
}

export function expireBackground(set: RSet, nowUs: i64): void {
  if (!set.isStarved || ageUs(set.starvedUs, nowUs) < BACKGROUND_US) return;
  set.isStarved = false;
  touchSet(set);
}

/** Bulk work that is boosted in doubt would delay every task below it. */
function weighSet(set: RSet, thread: Kthread, waitedUs: i64, hog: i32, nowUs: i64): void {
  const readUs = waitedUs - header.lagUs;
  const leastUs = hog > 0 ? BACKGROUND_STARVED_US : STARVED_ANYWAY_US;
  if (set.max <= hog || set.isStarved || min(readUs, gaplessUs) < leastUs) return;
  // It may have run and gone to sleep in a gap. Under a flood, the feed takes seconds to ask.
  if (readUs <= gaplessUs || readRunState(thread.pid) === RunState.Runnable)
    markStarved(set, nowUs);
  else thread.entry.state = RunState.Asleep;
}

function markStarved(set: RSet, nowUs: i64): void {
  set.isStarved = true;
  set.starvedUs = nowUs;
  touchSet(set);
}

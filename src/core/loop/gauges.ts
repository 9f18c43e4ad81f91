/** What the reactor says about itself in its tables. */
import { addressOf } from '../memory/table';
import { header, Header, reactionTotals } from '../tables/engine-tables';
import { Reaction, reactionBoundUs } from '../tables/engine-terms';

/** "Recent" means this span of five minutes and the one before. */
const RECENT_US: i64 = 300_000_000;

let spanEndsUs: i64 = 0;

function countSequence(): void {
  atomic.add<i32>(addressOf(header) + offsetof<Header>('sequence'), 1);
}

export function onWake(nowUs: i64): void {
  countSequence();
  header.wokeUs = nowUs;
}

/** `stretchUs` is the CPU time since the last call, so it has the kernel's part of a wake-up too. */
export function onSleep(stretchUs: i64, hasComeToCap: bool, nowUs: i64): void {
  header.wakeups++;
  if (hasComeToCap) header.capped++;
  if (nowUs >= spanEndsUs) {
    spanEndsUs = nowUs + RECENT_US;
    header.earlierStretchUs = header.recentStretchUs;
    header.recentStretchUs = 0;
  }
  header.recentStretchUs = max(header.recentStretchUs, stretchUs);
  header.longestStretchUs = max(header.longestStretchUs, stretchUs);
  countSequence();
}

export function onReaction(tookUs: i64): void {
  let bucket = 0;
  while (bucket < Reaction.Buckets - 1 && tookUs > reactionBoundUs(bucket)) bucket++;
  reactionTotals[bucket]++;
  header.reactionUs += tookUs;
}

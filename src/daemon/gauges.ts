import { ageUs } from '../elapsed';
import type { Common } from '../engine/part';
import { Part } from '../engine/part';
import { Header, REACTION_BUCKETS_US, Total } from '../tables/engine-layout';

const enum Span {
  /** "Recent" means this span of five minutes and the one before. */
  RecentUs = 300_000_000,
}

/** What the reactor says about itself in its tables. */
export class Gauges extends Part {
  private spanBeganUs: number;

  constructor(common: Common, nowUs: number) {
    super(common);
    this.spanBeganUs = nowUs;
  }

  onWake(nowUs: number): void {
    Atomics.add(this.rows, Header.Sequence, 1);
    this.rows[Header.WokeUs] = nowUs;
  }

  /** `stretchUs` is the CPU time since the last call, so it has the kernel's part of a wake-up too. */
  onSleep(stretchUs: number, hasBegunToShed: boolean, nowUs: number): void {
    const { rows, totals } = this;
    totals[Total.Wakeups]++;
    totals[Total.Throttled] += hasBegunToShed ? 1 : 0;
    const isNewSpan = ageUs(this.spanBeganUs, nowUs) >= Span.RecentUs;
    const recentUs = rows[Header.RecentStretchUs];
    const earlierUs = rows[Header.EarlierStretchUs];
    this.spanBeganUs = isNewSpan ? nowUs : this.spanBeganUs;
    rows[Header.EarlierStretchUs] = isNewSpan ? recentUs : earlierUs;
    rows[Header.RecentStretchUs] = Math.max(isNewSpan ? 0 : recentUs, stretchUs);
    rows[Header.LongestStretchUs] = Math.max(rows[Header.LongestStretchUs], stretchUs);
    Atomics.add(rows, Header.Sequence, 1);
    // `add` returns the count, which must stay a small integer.
    rows[Header.Sequence] &= 0x1fffffff;
  }

  onReaction(tookUs: number): void {
    let bucket = 0;
    while (bucket < REACTION_BUCKETS_US.length && tookUs > REACTION_BUCKETS_US[bucket]) bucket++;
    this.totals[Total.Reactions + bucket]++;
    this.totals[Total.ReactionUs] += tookUs;
  }
}

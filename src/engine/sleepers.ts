import { ageUs } from '../elapsed';
import { Wait } from '../policy/stalls';
import { Timing } from '../policy/timing';
import { Notice } from '../protocol/messages';
import { At, Waiter } from '../tables/engine-layout';
import { Limit, RunState, Sleeper, Thread } from '../tables/feed-layout';
import { findSleeper, noteSleeper, sleeperAt } from '../tables/notes';
import { NO_NAME } from './outbox';
import { Part } from './part';

const enum Size {
  NotesPerStep = 128,
  /** Beyond this many, those that queue for a lock give their notes up. Its holder may need one. */
  Crowd = 32,
}

/** The tasks and kernel threads that have long been in an uninterruptible sleep, and what for. */
export class Sleepers extends Part {
  /** After a listing: their rows. */
  readonly listed = new Int32Array(Limit.NoteSlots);
  count = 0;
  private cursor = 0;
  private listing = 0;

  /** A scan has found it asleep, perhaps since before the start. */
  addScanned(pid: number, nowUs: number): void {
    if (findSleeper(this.feed, pid) === 0) noteSleeper(this.feed, pid, nowUs);
  }

  onAnswer(pid: number, sinceUs: number, wait: Wait): void {
    const { rows, feed } = this;
    const index = ((findSleeper(feed, pid) - sleeperAt(0)) / Sleeper.Words) | 0;
    const waiter = At.Waiters + Math.max(0, index) * Waiter.Words;
    if (rows[waiter + Waiter.Pid] === pid && rows[waiter + Waiter.SinceUs] === sinceUs)
      rows[waiter + Waiter.Wait] = wait >= 0 && wait <= Wait.Unrelated ? wait : Wait.Unknown;
  }

  /** Lists some of those that have slept for `leastUs`. Returns whether that was all. */
  list(leastUs: number, nowUs: number): boolean {
    const { rows, feed } = this;
    if (this.cursor === 0) {
      this.count = 0;
      this.listing = (this.listing & 0xffff) + 1;
    }
    const end = Math.min(this.cursor + Size.NotesPerStep, Limit.NoteSlots);
    let index = this.cursor;
    for (let isLong = false; index < end && !isLong; index++) {
      const note = sleeperAt(index);
      const waiter = At.Waiters + index * Waiter.Words;
      const isOld =
        feed[note + Sleeper.Pid] !== 0 && ageUs(feed[note + Sleeper.SinceUs], nowUs) >= leastUs;
      if (isOld) isLong = this.review(note, waiter, nowUs);
      else rows[waiter + Waiter.Pid] = 0;
    }
    this.cursor = index < Limit.NoteSlots ? index : 0;
    return this.cursor === 0;
  }

  /** Whether one of those listed may yet turn out to wait for a starved thread. */
  isAnyYoung(nowUs: number): boolean {
    const { rows, listed } = this;
    let youngestUs: number = Timing.NeverUs;
    for (let index = 0; index < this.count; index++)
      youngestUs = Math.min(youngestUs, ageUs(rows[listed[index] + Waiter.AskedUs], nowUs));
    return youngestUs < Timing.StallUs;
  }

  /** A stall has ended. */
  unmark(bit: number): void {
    for (let index = 0; index < this.count; index++)
      this.rows[this.listed[index] + Waiter.Stalls] &= ~bit;
  }

  isConfirmed(waiter: number): boolean {
    return this.rows[waiter + Waiter.Listing] === this.listing;
  }

  /** A feed can miss a waking. This may read /proc, and frees the row if the sleep is over. */
  confirm(waiter: number, nowUs: number): void {
    const { rows, feed } = this;
    const pid = rows[waiter + Waiter.Pid];
    const note = sleeperAt(((waiter - At.Waiters) / Waiter.Words) | 0);
    const entry = this.feedTables.findThread(pid);
    const isAsleep =
      (entry !== 0 && feed[entry + Thread.State] === RunState.Blocked) ||
      this.system.isBlocked(pid);
    const isSameSleep = feed[note + Sleeper.SinceUs] === rows[waiter + Waiter.SinceUs];
    rows[waiter + Waiter.IsKernel] = entry !== 0 && feed[entry + Thread.Tgid] === 0 ? 1 : 0;
    rows[waiter + Waiter.Listing] = this.listing;
    rows[waiter + Waiter.ConfirmedUs] = nowUs;
    if (!isSameSleep) rows[waiter + Waiter.Pid] = 0;
    else if (!isAsleep) this.drop(note, waiter);
  }

  private drop(note: number, waiter: number): void {
    Atomics.compareExchange(this.feed, note + Sleeper.Pid, this.rows[waiter + Waiter.Pid], 0);
    this.rows[waiter + Waiter.Pid] = 0;
  }

  /** Returns whether that took long enough to end the step. */
  private review(note: number, waiter: number, nowUs: number): boolean {
    const { rows, feed } = this;
    const pid = feed[note + Sleeper.Pid];
    const sinceUs = feed[note + Sleeper.SinceUs];
    const isNew = rows[waiter + Waiter.Pid] !== pid || rows[waiter + Waiter.SinceUs] !== sinceUs;
    if (isNew) {
      rows[waiter + Waiter.Pid] = pid;
      rows[waiter + Waiter.SinceUs] = sinceUs;
      rows[waiter + Waiter.Wait] = Wait.Pending;
      rows[waiter + Waiter.Stalls] = 0;
      rows[waiter + Waiter.AskedUs] = nowUs;
    }
    const isDue = isNew || ageUs(rows[waiter + Waiter.ConfirmedUs], nowUs) >= Timing.RestUs;
    if (isDue) this.confirm(waiter, nowUs);
    if (this.count >= Size.Crowd && rows[waiter + Waiter.Wait] >= Wait.Other)
      this.drop(note, waiter);
    if (rows[waiter + Waiter.Pid] === 0) return true;
    this.listed[this.count++] = waiter;
    if (isNew) this.outbox.log(Notice.Sleeper, pid, sinceUs, NO_NAME, 0);
    // The service can starve too.
    const isLate = ageUs(rows[waiter + Waiter.AskedUs], nowUs) >= Timing.AnswerUs;
    if (isLate && rows[waiter + Waiter.Wait] === Wait.Pending)
      rows[waiter + Waiter.Wait] = Wait.Unknown;
    return isDue;
  }
}

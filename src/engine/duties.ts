import { ageUs, elapsedUs } from '../elapsed';
import { Kind, KTHREADD_PID } from '../kernel/thread-kind';
import { Duty } from '../policy/stalls';
import { Timing } from '../policy/timing';
import { Kthread, KthreadFlag, Queued, RSet } from '../tables/engine-layout';
import { Activity, Control, Limit, RequestNote, Thread } from '../tables/feed-layout';
import { findRequest } from '../tables/notes';
import { Part } from './part';

/** What a starved thread has in hand that some task may be waiting for. */
export class Duties extends Part {
  private isRcuStarved = false;
  private isWorkGoingOn = false;

  /** Before every thread is shown to `survey`. */
  beginSurvey(): void {
    this.isRcuStarved = this.isWorkGoingOn = false;
  }

  survey(thread: number, isStarved: boolean): void {
    const { rows } = this;
    const activity = this.feed[rows[thread + Queued.Entry] + Thread.Activity];
    if (isStarved) this.isRcuStarved ||= rows[thread + Kthread.Kind] === Kind.Rcu;
    else this.isWorkGoingOn ||= activity !== Activity.BetweenItems;
  }

  /** All but Duty.OwnItem. */
  of(thread: number): number {
    const { rows, feed } = this;
    const entry = rows[thread + Queued.Entry];
    const isNew =
      rows[thread + Queued.Pid] === KTHREADD_PID ||
      (rows[thread + Kthread.Flags] & KthreadFlag.Newborn) !== 0;
    const hasRun = feed[entry + Thread.AwakeUs] !== feed[entry + Thread.SinceUs];
    const timers = Duty.Timers | (this.isRcuStarved ? 0 : Duty.RcuTimers);
    return (
      this.ofKind(thread, entry) |
      (isNew ? Duty.NewThread : 0) |
      (hasRun ? Duty.Unfinished : 0) |
      (this.timersOf(thread) === 0 ? 0 : timers)
    );
  }

  /** For how long a high-resolution timer has been due that the thread has to expire, or 0. */
  timerLateUs(thread: number, nowUs: number): number {
    const at = this.timersOf(thread);
    return at === 0 || this.feed[at] === 0 ? 0 : ageUs(this.feed[at], nowUs);
  }

  /**
   * No note is taken of an item's end. But it cannot have ended if the worker has been awake ever
   * since, and is likely to be the one that a task waits for if that went to sleep right after.
   */
  hasItemOf(thread: number, queuer: number, sleptUs: number): boolean {
    const { rows, feed } = this;
    const pool = rows[thread + Kthread.PoolSet];
    const note = pool === 0 ? 0 : findRequest(feed, queuer, rows[pool + RSet.Pool]);
    if (note === 0) return false;
    const queuedUs = feed[note + RequestNote.QueuedUs];
    const wokenUs = feed[rows[thread + Queued.Entry] + Thread.AwakeUs];
    const untilSleepUs = elapsedUs(queuedUs, sleptUs);
    return (
      elapsedUs(queuedUs, wokenUs) < Timing.HogUs ||
      (untilSleepUs >= 0 && untilSleepUs < Timing.TickUs)
    );
  }

  private ofKind(thread: number, entry: number): number {
    const { rows, feed } = this;
    const kind = rows[thread + Kthread.Kind];
    const ofDisk = feed[entry + Thread.Disk] === 0 ? 0 : Duty.Disk;
    if (kind === Kind.Rcu) return Duty.Rcu;
    if (kind === Kind.Irq) return ofDisk;
    if (kind === Kind.Ksoftirqd || kind === Kind.Other || kind === Kind.Kswapd)
      return ofDisk | Duty.MaybeDisk;
    if (kind < Kind.Worker || kind > Kind.FlushRescuer) return 0;
    const items = Duty.Items | (this.isWorkGoingOn ? 0 : Duty.OnlyItems);
    if (rows[thread + Kthread.Cpu] < 0) return items | Duty.MaybeDisk;
    // kblockd is nearly all that a CPU's high-priority pool runs.
    const isHigh = (rows[rows[thread + Kthread.PoolSet] + RSet.Pool] & 1) !== 0;
    const completesIo = this.hasItemOf(thread, Limit.DiskQueuer, feed[entry + Thread.AwakeUs]);
    return items | (isHigh || completesIo ? Duty.Disk : 0);
  }

  /** Where the feed keeps the time at which its timers fell due, or 0 if it runs none. */
  private timersOf(thread: number): number {
    const { rows } = this;
    const cpu = rows[thread + Kthread.Cpu] & (Limit.CpuSlots - 1);
    const runsTimers = this.feed[Control.TimerThread + cpu] === rows[thread + Queued.Pid];
    return runsTimers ? Control.TimersDueUs + cpu : 0;
  }
}

import { ageUs, elapsedUs } from '../elapsed';
import { Kind, KTHREADD_PID } from '../kernel/thread-kind';
import { Timing } from '../policy/timing';
import { Kthread, KthreadFlag, Queued, RSet } from '../tables/engine-layout';
import {
  Activity,
  Control,
  Item,
  Limit,
  Progress,
  Thread,
  ThreadFlag,
} from '../tables/feed-layout';
import { inputItem, itemAt, servesDevice } from '../tables/feed-tables';
import { Part } from './part';

/** Which threads have an interrupt's input in hand, and how high the tasks are that may want it. */
export class Inputs extends Part {
  /** After `bringsInput`: the work item, or 0, and the IRQ thread that the input came through, or 0. */
  item = 0;
  origin = 0;

  /** Any task may have set a timer. Only one that holds a device open can want the rest. */
  listenerOf(thread: number): number {
    const { rows, feed } = this;
    const cpu = rows[thread + Kthread.Cpu] & (Limit.CpuSlots - 1);
    const runsTimers = feed[Control.TimerThread + cpu] === rows[thread + Queued.Pid];
    return feed[runsTimers ? Control.TopPriority : Control.TopListener];
  }

  /** For a thread that is awake. */
  bringsInput(thread: number): boolean {
    const { rows, feed } = this;
    const kind = rows[thread + Kthread.Kind];
    const entry = rows[thread + Queued.Entry];
    this.item = this.origin = 0;
    if (kind === Kind.Irq)
      return (
        servesDevice(feed, entry) || (feed[entry + Thread.Flags] & ThreadFlag.SharesLine) !== 0
      );
    if (kind === Kind.Ktimers) return feed[entry + Thread.HrtimersDue] !== 0;
    if (kind === Kind.Ksoftirqd || kind === Kind.Napi) return true;
    const makesWorker =
      rows[thread + Queued.Pid] === KTHREADD_PID ||
      (rows[thread + Kthread.Flags] & KthreadFlag.Newborn) !== 0;
    if (kind === Kind.Worker || makesWorker) {
      this.item = this.itemFor(thread, entry, makesWorker);
      if (this.item !== 0) this.origin = feed[this.item + Item.Origin];
      return this.item !== 0;
    }
    this.origin = feed[entry + Thread.WokenBy];
    return kind === Kind.Other && servesDevice(feed, this.feedTables.findThread(this.origin));
  }

  /** The one that it runs, or else one that waits for it. A new worker may be for any pool. */
  private itemFor(thread: number, entry: number, isForAnyPool: boolean): number {
    const { rows, feed } = this;
    const pool = rows[rows[thread + Kthread.PoolSet] + RSet.Pool];
    if (feed[entry + Thread.Activity] !== Activity.BetweenItems) {
      const own = inputItem(feed, feed[entry + Thread.Work]);
      // A per-CPU pool starts no item while a worker is runnable. An unbound one wakes another.
      if (own !== 0 || pool < 0) return own;
    }
    for (let index = 0; index < Limit.ItemSlots; index++) {
      const item = itemAt(index);
      if (feed[item + Item.Progress] !== Progress.Queued) continue;
      // A cancelled item has no event. One that is still queued would have woken the thread sooner.
      const untilWokenUs = elapsedUs(feed[item + Item.QueuedUs], feed[entry + Thread.AwakeUs]);
      if (untilWokenUs < Timing.AbandonedUs && (isForAnyPool || feed[item + Item.Pool] === pool))
        return item;
    }
    return 0;
  }

  /** How long the input that `bringsInput` has just found was kept waiting, of the thread's `waitedUs`. */
  delayUs(waitedUs: number, nowUs: number): number {
    if (this.item === 0) return waitedUs;
    return Math.min(waitedUs, ageUs(this.feed[this.item + Item.QueuedUs], nowUs));
  }
}

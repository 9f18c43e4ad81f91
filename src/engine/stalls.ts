import { ageUs, elapsedUs } from '../elapsed';
import { wrappingDifference } from '../small';
import { Kind } from '../kernel/thread-kind';
import { Duty, mayWaitThrough, patienceUs, Wait } from '../policy/stalls';
import { Timing } from '../policy/timing';
import { Notice } from '../protocol/messages';
import { At, Kthread, Most, Queued, Stall, Total, Waiter } from '../tables/engine-layout';
import { Control, Limit, RunState, Thread } from '../tables/feed-layout';
import { isAwake } from '../tables/feed-tables';
import { bitOfStall } from '../tables/rows';
import type { Duties } from './duties';
import { type Common, Part } from './part';
import type { Sleepers } from './sleepers';

const enum Pace {
  /** A thread may also starve behind ordinary tasks, where no scan finds anything. */
  ScanSpacingUs = 3_000_000,
}

/** Keeps a row for each starved thread that some task waits for: who, behind whom, and since when. */
export class Stalls extends Part {
  /** The rows in use after the last sweep. */
  count = 0;
  /** For each CPU, the real-time task that a scan has found running there, and when that last woke. */
  private readonly runners = new Int32Array(Limit.CpuSlots);
  private readonly runnersAwakeUs = new Int32Array(Limit.CpuSlots);
  /** For each of the listed sleepers, whether it waits for the thread that is being weighed. */
  private readonly waits = new Uint8Array(Limit.NoteSlots);
  private scannedUs = 0;

  constructor(
    common: Common,
    private readonly sleepers: Sleepers,
    private readonly duties: Duties,
  ) {
    super(common);
  }

  onRunning(tid: number, cpu: number): void {
    const slot = cpu & (Limit.CpuSlots - 1);
    this.runners[slot] = tid;
    this.runnersAwakeUs[slot] = this.feed[this.feedTables.findThread(tid) + Thread.AwakeUs];
  }

  /** The kernel raises the softirq only once, so the feed has missed one that is older than it. */
  onTimersDue(cpu: number, nowUs: number): void {
    const { feed } = this;
    const slot = cpu & (Limit.CpuSlots - 1);
    const entry = this.feedTables.findThread(feed[Control.TimerThread + slot]);
    if (entry === 0 || feed[entry + Thread.State] !== RunState.Runnable) return;
    feed[entry + Thread.HrtimersDue] = 1;
    feed[Control.TimersDueUs + slot] ||= nowUs | 1;
  }

  /** How long the thread has starved. A slice of relief is no end to that, but a sleep is. */
  starvedUs(thread: number, nowUs: number): number {
    const { rows, feed } = this;
    const entry = rows[thread + Queued.Entry];
    const stall = rows[thread + Kthread.Stall];
    const isRelieved = rows[thread + Kthread.Starver] !== 0;
    if (feed[entry + Thread.State] !== RunState.Runnable && !isRelieved) return 0;
    const goesOn =
      stall !== 0 &&
      rows[stall + Stall.WasRelieved] !== 0 &&
      rows[stall + Stall.AwakeUs] === feed[entry + Thread.AwakeUs];
    return ageUs(goesOn ? rows[stall + Stall.StarvedUs] : feed[entry + Thread.SinceUs], nowUs);
  }

  /** Finds who has waited for a starved thread for `leastUs`. Returns false if it needs another go. */
  weigh(thread: number, starvedUs: number, leastUs: number, nowUs: number): boolean {
    const { rows, sleepers, duties, waits } = this;
    const shared = duties.of(thread);
    const timerLateUs = duties.timerLateUs(thread, nowUs);
    let longestUs = timerLateUs >= leastUs ? timerLateUs : 0;
    for (let index = 0; index < sleepers.count; index++) {
      const waiter = sleepers.listed[index];
      const pid = rows[waiter + Waiter.Pid];
      const sinceUs = rows[waiter + Waiter.SinceUs];
      const own = duties.hasItemOf(thread, pid, sinceUs) ? Duty.OwnItem : 0;
      const sleptUs = ageUs(sinceUs, nowUs);
      const wasStalled =
        rows[waiter + Waiter.StalledPid] === pid &&
        elapsedUs(rows[waiter + Waiter.StalledUs], sinceUs) < Timing.OverdueUs;
      const wait = rows[waiter + Waiter.Wait];
      const isDue = pid !== 0 && sleptUs >= patienceUs(wait, shared | own, wasStalled);
      const task = isDue ? this.taskBehind(waiter, nowUs) : 0;
      waits[index] = task === 0 ? 0 : 1;
      if (task === 0) continue;
      const doubted = sleepers.isConfirmed(waiter) ? task : waiter;
      if (!sleepers.isConfirmed(doubted)) {
        sleepers.confirm(doubted, nowUs);
        return false;
      }
      rows[waiter + Waiter.Task] = task;
      rows[waiter + Waiter.StalledPid] = pid;
      rows[waiter + Waiter.StalledUs] = nowUs;
      longestUs = Math.max(longestUs, Math.min(sleptUs, ageUs(rows[task + Waiter.SinceUs], nowUs)));
    }
    if (longestUs > 0) this.keep(thread, shared, starvedUs, Math.min(longestUs, starvedUs), nowUs);
    return true;
  }

  /** Frees the rows that have not been kept since the last sweep. */
  sweep(): void {
    const { rows } = this;
    this.count = 0;
    for (let stall: number = At.Stalls; stall < At.Waiters; stall += Stall.Words) {
      const thread = rows[stall + Stall.Thread];
      if (thread === 0) continue;
      const isOwn = rows[thread + Kthread.Stall] === stall;
      if (isOwn && rows[stall + Stall.IsKept] !== 0) {
        this.count++;
      } else {
        if (isOwn) rows[thread + Kthread.Stall] = 0;
        rows[stall + Stall.Thread] = 0;
        this.sleepers.unmark(bitOfStall(stall));
      }
      rows[stall + Stall.IsKept] = 0;
    }
  }

  /** The sleeper itself or, for a kernel thread, a task that may be waiting for it. Otherwise 0. */
  private taskBehind(waiter: number, nowUs: number): number {
    const { rows, sleepers } = this;
    if (rows[waiter + Waiter.IsKernel] === 0) return waiter;
    for (let index = 0; index < sleepers.count; index++) {
      const task = sleepers.listed[index];
      const isOverdue = ageUs(rows[task + Waiter.SinceUs], nowUs) >= Timing.OverdueUs;
      const isTask = rows[task + Waiter.Pid] !== 0 && rows[task + Waiter.IsKernel] === 0;
      const isExplained = rows[task + Waiter.Stalls] !== 0;
      const mayWait = mayWaitThrough(rows[task + Waiter.Wait], rows[waiter + Waiter.Wait]);
      if (isTask && isOverdue && !isExplained && mayWait) return task;
    }
    return 0;
  }

  private keep(
    thread: number,
    duties: number,
    starvedUs: number,
    stalledUs: number,
    nowUs: number,
  ): void {
    const { rows, feed, sleepers } = this;
    const isBound = rows[thread + Kthread.Cpu] >= 0 && rows[thread + Kthread.Kind] !== Kind.Irq;
    const cpu = isBound ? rows[thread + Kthread.Cpu] : this.system.cpuOf(rows[thread + Queued.Pid]);
    const hog = cpu < 0 ? 0 : this.hogOn(cpu & (Limit.CpuSlots - 1), starvedUs, nowUs);
    const stall = rows[thread + Kthread.Stall] || (hog === 0 ? 0 : this.open(thread));
    if (stall === 0) return;
    rows[stall + Stall.IsKept] = 1;
    rows[stall + Stall.HasHog] = hog === 0 ? 0 : 1;
    if (hog === 0) return;
    rows[stall + Stall.Cpu] = cpu;
    rows[stall + Stall.Hog] = feed[hog + Thread.Pid];
    rows[stall + Stall.HogPriority] = feed[hog + Thread.Priority];
    rows[stall + Stall.Duties] = duties;
    rows[stall + Stall.AwakeUs] = feed[rows[thread + Queued.Entry] + Thread.AwakeUs];
    rows[stall + Stall.StarvedUs] = wrappingDifference(nowUs, starvedUs);
    rows[stall + Stall.SinceUs] = wrappingDifference(nowUs, stalledUs);

    const bit = bitOfStall(stall);
    let first = 0;
    for (let index = 0; index < sleepers.count; index++) {
      const waiter = sleepers.listed[index];
      const others = rows[waiter + Waiter.Stalls] & ~bit;
      rows[waiter + Waiter.Stalls] = others | (bit * this.waits[index]);
      first ||= waiter * this.waits[index];
    }
    if (stalledUs >= Timing.StallUs && rows[stall + Stall.IsTold] === 0) this.tell(stall, first);
  }

  /** The entry of the real-time task that holds the CPU, or 0. */
  private hogOn(cpu: number, starvedUs: number, nowUs: number): number {
    const { feed, feedTables } = this;
    const last = feedTables.findThread(feed[Control.LastTask + cpu]);
    if (last !== 0 && isAwake(feed, last) && feed[last + Thread.Priority] > 0) {
      // It may be a short job that has just preempted the hog, and relief is not to pass that.
      const isHog = ageUs(feed[last + Thread.AwakeUs], nowUs) >= Timing.HogUs;
      return isHog || starvedUs >= Timing.StallUs ? last : 0;
    }
    // A task that has not left its CPU since the start, or since it became real-time, has caused no event.
    const found = feedTables.findThread(this.runners[cpu]);
    const isUnseen = found !== last && feed[found + Thread.AwakeUs] === this.runnersAwakeUs[cpu];
    if (found !== 0 && isUnseen && feed[found + Thread.Priority] > 0) return found;
    if (ageUs(this.scannedUs, nowUs) < Pace.ScanSpacingUs) return 0;
    this.scannedUs = nowUs;
    this.outbox.request(Notice.ScanTasks);
    return 0;
  }

  /** Returns 0 when there is no room. */
  private open(thread: number): number {
    const { rows } = this;
    let stall: number = At.Stalls;
    for (let left: number = Most.Stalls; left > 0; left--, stall += Stall.Words) {
      if (rows[stall + Stall.Thread] !== 0) continue;
      rows[stall + Stall.Thread] = thread;
      rows[stall + Stall.IsTold] = rows[stall + Stall.WasRelieved] = 0;
      return (rows[thread + Kthread.Stall] = stall);
    }
    return 0;
  }

  /** The message has the main facts, since the stall may be over before the service gets a CPU. */
  private tell(stall: number, waiter: number): void {
    const { rows, outbox } = this;
    const thread = rows[stall + Stall.Thread];
    rows[stall + Stall.IsTold] = 1;
    this.totals[Total.Stalls]++;
    outbox.add(0, rows[stall + Stall.Cpu]);
    outbox.add(1, rows[stall + Stall.Hog]);
    outbox.add(2, rows[stall + Stall.HogPriority]);
    outbox.add(3, waiter === 0 ? Wait.Timer : rows[waiter + Waiter.Wait]);
    const tid = waiter === 0 ? 0 : rows[rows[waiter + Waiter.Task] + Waiter.Pid];
    outbox.log(
      Notice.Stall,
      rows[thread + Queued.Pid],
      tid,
      this.bytes,
      (thread + Kthread.Name) * 4,
    );
  }
}

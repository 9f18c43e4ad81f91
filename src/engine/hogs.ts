import { ageUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Timing } from '../policy/timing';
import { At, Header, Queued, Task } from '../tables/engine-layout';
import { Control, Limit, RunState, Thread } from '../tables/feed-layout';
import { isAwake } from '../tables/feed-tables';
import { Part } from './part';

const enum Size {
  Lasting = 16,
  TasksPerStep = 64,
  /** A hog is remembered for this many rounds, which add up to Timing.LiftUs. */
  Rounds = 5,
}

/** The real-time tasks that have been holding a CPU, and the highest that waits for input meanwhile. */
export class Hogs extends Part {
  /** After `reviewLasting`: the number of those that have been awake for Timing.OutrankedUs. */
  lastingCount = 0;
  /** After a search: the highest task in an interruptible sleep, or 0. */
  waiter = 0;
  /** After `lowestPriority`: that of the highest hog, or 0. */
  highest = 0;
  /** Where a search of all tasks has got to, or 0. */
  private cursor = 0;
  private readonly lasting = new Int32Array(Size.Lasting);
  /** The feed names only the two tasks that ran last, which may just have preempted this one. */
  private lowestEntry = 0;
  /** The same for the last one that the feed has named as keeping input waiting. */
  private suspectEntry = 0;
  /** For each priority, the rounds for which a hog there is still remembered. */
  private readonly recent = new Uint8Array(Limit.DeadlinePriority + 1);
  private highestRecent = 0;
  private roundUs = 0;
  /** When the last hog was forgotten. */
  forgotUs = 0;

  get isSearching(): boolean {
    return this.cursor !== 0;
  }

  /** 0 if there is none. A waiting thread is then only taking its turn, and needs no help. */
  lowestPriority(nowUs: number): number {
    const { feed, feedTables } = this;
    this.forgetOldHogs(nowUs);
    this.highest = 0;
    let lowest = this.weigh(this.suspectEntry, this.weigh(this.lowestEntry, 0, nowUs), nowUs);
    for (let cpu = 0; cpu < Limit.CpuSlots; cpu++) {
      const tid = feed[Control.LastTask + cpu];
      if (tid === 0) continue;
      lowest = this.weigh(feedTables.findThread(tid), lowest, nowUs);
      lowest = this.weigh(feedTables.findThread(feed[Control.EarlierTask + cpu]), lowest, nowUs);
    }
    return lowest;
  }

  /** Returns how soon the task will count as a hog. */
  suspect(tid: number, nowUs: number): number {
    const entry = (this.suspectEntry = this.feedTables.findThread(tid));
    const awakeUs = entry === 0 ? 0 : ageUs(this.feed[entry + Thread.AwakeUs], nowUs);
    return Math.max(0, Timing.HogUs - awakeUs);
  }

  /** The highest priority below `limit` at which there has lately been a hog, or 0. */
  recentBelow(limit: number): number {
    let priority = Math.max(0, Math.min(limit - 1, this.highestRecent));
    while (priority > 0 && this.recent[priority] === 0) priority--;
    return priority;
  }

  /** Forgets those that have slept since the last search. Returns the highest priority among the rest. */
  reviewLasting(nowUs: number): number {
    const { lasting } = this;
    let highest = 0;
    for (let index = this.lastingCount - 1; index >= 0; index--) {
      const priority = this.priorityIfAwakeFor(lasting[index], Timing.OutrankedUs, nowUs);
      if (priority === 0) lasting[index] = lasting[--this.lastingCount];
      highest = Math.max(highest, priority);
    }
    return highest;
  }

  beginSearch(): void {
    if (this.cursor !== 0) return;
    this.cursor = At.Tasks;
    this.waiter = 0;
  }

  /** Looks at some of the tasks. Returns whether those were the last. */
  search(nowUs: number): boolean {
    const { rows } = this;
    const end = Math.min(this.cursor + Size.TasksPerStep * Task.Words, rows[Header.TasksEnd]);
    for (let task = this.cursor; task < end; task += Task.Words) {
      const entry = rows[task + Queued.Entry];
      if (entry === 0) continue;
      const state = this.feed[entry + Thread.State];
      const highest = this.waiter === 0 ? 0 : rows[this.waiter + Task.Priority];
      if (state === RunState.Waiting && rows[task + Task.Priority] > highest) this.waiter = task;
      // The feed's priority, since a task that the configuration leaves out can be a hog too.
      if (state !== RunState.Idle && this.priorityIfAwakeFor(entry, Timing.OutrankedUs, nowUs) > 0)
        this.addLasting(entry);
    }
    this.cursor = end < rows[Header.TasksEnd] ? end : 0;
    return this.cursor === 0;
  }

  /** Remembers the task if it is a hog. Returns the new lowest priority. */
  private weigh(entry: number, lowest: number, nowUs: number): number {
    const priority = this.priorityIfAwakeFor(entry, Timing.HogUs, nowUs);
    if (priority === 0) return lowest;
    this.feed[entry + Thread.VainReports] = 0;
    this.recent[priority] = Size.Rounds;
    this.highest = Math.max(this.highest, priority);
    this.highestRecent = Math.max(this.highestRecent, priority);
    if (lowest > 0 && priority >= lowest) return lowest;
    this.lowestEntry = entry;
    return priority;
  }

  private forgetOldHogs(nowUs: number): void {
    const { recent } = this;
    const rounds = (ageUs(this.roundUs, nowUs) / (Timing.LiftUs / Size.Rounds)) | 0;
    const roundUs = wrappingSum(this.roundUs, Math.imul(rounds, Timing.LiftUs / Size.Rounds));
    this.roundUs = this.highestRecent === 0 ? nowUs : roundUs;
    if (rounds === 0) return;
    let { forgotUs } = this;
    for (let priority = this.highestRecent; priority > 0; priority--) {
      const left = recent[priority];
      recent[priority] = Math.max(0, left - rounds);
      if (left <= rounds && left > 0) forgotUs = nowUs;
    }
    this.forgotUs = forgotUs;
    this.highestRecent = this.recentBelow(this.highestRecent + 1);
  }

  /** When the list is full, the lowest makes room for a higher one. */
  private addLasting(entry: number): void {
    const { lasting, feed } = this;
    let lowest = 0;
    for (let index = 0; index < this.lastingCount; index++) {
      if (lasting[index] === entry) return;
      if (feed[lasting[index] + Thread.Priority] < feed[lasting[lowest] + Thread.Priority])
        lowest = index;
    }
    const place = this.lastingCount < Size.Lasting ? this.lastingCount++ : lowest;
    const isFree = place !== lowest || this.lastingCount === 1;
    if (isFree || feed[entry + Thread.Priority] > feed[lasting[place] + Thread.Priority])
      lasting[place] = entry;
  }

  private priorityIfAwakeFor(entry: number, leastUs: number, nowUs: number): number {
    const { feed } = this;
    if (entry === 0 || !isAwake(feed, entry)) return 0;
    // It may have gone to sleep in a record that has yet to be read.
    const awakeUs = ageUs(feed[entry + Thread.AwakeUs], nowUs) - this.rows[Header.LagUs];
    return awakeUs < leastUs ? 0 : feed[entry + Thread.Priority];
  }
}

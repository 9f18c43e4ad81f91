import { ageUs } from '../elapsed';
import { Scope } from '../policy/terms';
import { isStuck } from '../policy/waits';
import { Followed, Kthread, Member, Queued, RSet, Task } from '../tables/engine-layout';
import { Dependency, Limit, RunState, TargetKind, Thread } from '../tables/feed-layout';
import { isAwake } from '../tables/feed-tables';
import { entryOfRow, rowOfSlot } from '../tables/rows';
import type { Members } from './members';
import { type Common, Part } from './part';

export const enum Walk {
  /** A pool with more workers than this is taken to be busy. */
  MostWorkers = 64,
}

/** The tasks that sleep while they need a kernel thread. What is noted here is checked before each use. */
export class Waiters extends Part {
  /** The highest task that has been seen to be stuck in the kernel, or 0, and when its sleep began. */
  stuck = 0;
  stuckSinceUs = 0;
  isStuckExplained = false;

  constructor(
    common: Common,
    private readonly members: Members,
  ) {
    super(common);
  }

  /** The task that has the highest open dependency, as far as the feed knows, or 0. */
  top(): number {
    const handle = this.feedTables.topWait();
    const dependency = rowOfSlot(handle & (Limit.Slots - 1));
    const isFollowed = handle !== 0 && this.rows[dependency + Followed.Handle] === handle;
    return isFollowed ? this.rows[dependency + Followed.Task] : 0;
  }

  /** Notes what the task is waiting for, if it sleeps. Returns whether that is news. */
  inspect(task: number, nowUs: number): boolean {
    const { rows } = this;
    const priority = this.priorityIfAsleep(task);
    if (priority === 0) return false;
    let isNews = false;
    let isExplained = false;
    for (
      let member = rows[task + Task.FirstMember];
      member !== 0;
      member = rows[member + Member.NextOfTask]
    ) {
      if (!this.isWaiting(member)) continue;
      const set = rows[member + Member.Set];
      const kind = this.feed[entryOfRow(rows[member + Member.Dependency]) + Dependency.Kind];
      isExplained ||= kind === TargetKind.ToDisk || this.isAtWork(set);
      if (this.awaitedBy(set) >= priority) continue;
      rows[set + RSet.Awaited] = member;
      isNews = true;
    }

    const entry = rows[task + Queued.Entry];
    const sinceUs = this.feed[entry + Thread.SinceUs];
    const isBlocked = this.feed[entry + Thread.State] === RunState.Blocked;
    if (!isBlocked || !isStuck(ageUs(sinceUs, nowUs), isExplained)) {
      if (task === this.stuck) this.stuck = 0;
      return isNews;
    }
    if (task === this.stuck) this.isStuckExplained = isExplained;
    if (this.stuckPriority() >= priority) return isNews;
    this.isStuckExplained = isExplained;
    this.stuck = task;
    this.stuckSinceUs = sinceUs;
    return true;
  }

  /** The priority of the highest task that is known to sleep with a request open there, or 0. */
  awaitedBy(set: number): number {
    const { rows } = this;
    const member = rows[set + RSet.Awaited];
    if (member === 0 || rows[member + Member.Set] !== set || !this.isWaiting(member)) return 0;
    return this.priorityIfAsleep(rows[member + Member.Task]);
  }

  stuckPriority(): number {
    return this.isStillBlocked(this.stuck, this.stuckSinceUs)
      ? this.rows[this.stuck + Task.Priority]
      : 0;
  }

  /** Another sleep is another matter. */
  isStillBlocked(task: number, sinceUs: number): boolean {
    const entry = task === 0 ? 0 : this.rows[task + Queued.Entry];
    if (entry === 0 || this.feed[entry + Thread.State] !== RunState.Blocked) return false;
    return this.feed[entry + Thread.SinceUs] === sinceUs;
  }

  isOpen(dependency: number): boolean {
    return this.feed[entryOfRow(dependency) + Dependency.Refs] > 1;
  }

  private isWaiting(member: number): boolean {
    return this.members.isCurrent(member) && this.isOpen(this.rows[member + Member.Dependency]);
  }

  priorityIfAsleep(task: number): number {
    const entry = task === 0 ? 0 : this.rows[task + Queued.Entry];
    const state = entry === 0 ? RunState.Idle : this.feed[entry + Thread.State];
    return state === RunState.Waiting || state === RunState.Blocked
      ? this.rows[task + Task.Priority]
      : 0;
  }

  private isAtWork(set: number): boolean {
    const { rows } = this;
    const isPool = rows[set + RSet.Scope] === Scope.Pool;
    let thread = rows[set + RSet.Thread];
    for (let left: number = Walk.MostWorkers; thread !== 0 && left > 0; left--) {
      if (isAwake(this.feed, rows[thread + Queued.Entry])) return true;
      thread = isPool ? rows[thread + Kthread.NextInPool] : 0;
    }
    return thread !== 0;
  }
}

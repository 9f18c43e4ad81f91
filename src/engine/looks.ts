import { elapsedUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Timing } from '../policy/timing';
import { Task } from '../tables/engine-layout';
import { Control } from '../tables/feed-layout';
import type { Dependencies } from './dependencies';
import { type Common, Part } from './part';
import { Cause, type Patrol } from './patrol';
import type { Waiters } from './waiters';
import { Rank } from './work-queue';

/**
 * When a task gets a CPU while a higher one waits for the kernel, patrols come sooner than the next
 * tick: first when a thread would count as starved, and then less and less often.
 */
export class Looks extends Part {
  /** The pause before the next one, or 0 when there is none. */
  private pauseUs = 0;
  private dueUs = 0;
  private isUnreported = false;

  constructor(
    common: Common,
    private readonly patrol: Patrol,
    private readonly waiters: Waiters,
    private readonly dependencies: Dependencies,
  ) {
    super(common);
  }

  onContention(timeUs: number): void {
    this.lookIn(Timing.StarvedUs, timeUs);
    this.isUnreported = false;
  }

  /** The task will soon sleep. A report of that would be a second wake-up right behind this one. */
  onRaise(priority: number, nowUs: number): void {
    if (this.pauseUs !== 0 || !this.patrol.isAdaptive) return;
    this.onContention(nowUs);
    this.isUnreported = true;
    this.feed[Control.ContentionAbove] = priority;
  }

  /** A thread has been helped, and the next one in its chain may need the same. */
  onHelp(nowUs: number): void {
    if (this.pauseUs !== 0) this.lookIn(Timing.AssistUs, nowUs);
  }

  /** The feed holds its reports back after one, and that one may have been lost. */
  onTick(): void {
    if (this.pauseUs === 0) this.feed[Control.ContentionAbove] = 0;
  }

  untilDueUs(nowUs: number): number {
    return this.pauseUs === 0 ? Timing.NeverUs : elapsedUs(nowUs, this.dueUs);
  }

  look(nowUs: number): void {
    // One that calls for no raise is announced lazily. The look stays due while it is followed.
    if (this.dependencies.noticeTop()) return;
    const top = this.waiters.top();
    const task = this.isUnreported && this.waiters.priorityIfAsleep(top) === 0 ? 0 : top;
    if (task !== 0)
      this.patrol.request(
        Cause.Deadline,
        Math.min(this.rows[task + Task.Priority], Rank.HighestTask),
      );
    this.lookIn(task !== 0 && this.pauseUs * 2 < Timing.TickUs ? this.pauseUs * 2 : 0, nowUs);
    // Until the looks end, only a higher waiter or a new request is worth another report.
    const priority = this.pauseUs === 0 ? 0 : this.rows[task + Task.Priority];
    this.feed[Control.ContentionAbove] = Math.min(this.feed[Control.ContentionAbove], priority);
  }

  private lookIn(pauseUs: number, nowUs: number): void {
    this.pauseUs = pauseUs;
    this.dueUs = wrappingSum(nowUs, pauseUs);
    this.feed[Control.LooksAreSparse] = pauseUs > Timing.SparseLooksUs ? 1 : 0;
  }
}

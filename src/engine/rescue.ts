import { Activity, RunState, TargetKind, Thread } from '../feeds/layout';
import { Packed } from '../kernel/setting';
import type { DependentSet } from './dependent-set';
import { type Hogs, waitingUs } from './hogs';
import type { KernelThread } from './kernel-thread';
import { remember } from './link-table';
import { LiveLink } from './live-link';
import type { Task } from './task';
import type { ThreadTable } from './thread-table';
import { Timing } from './time';

interface Rescued {
  task: Task;
  set: DependentSet;
  /** When the task's sleep began. Another sleep is another matter. */
  sinceUs: number;
}

/**
 * A task can block on a commit, a page or a work item that someone else began, and no event says
 * whose it is. If a lower task is starving kernel threads meanwhile, it must be one of those: the
 * task joins their R until it wakes.
 */
export class Rescue {
  private rescued: Rescued[] = [];

  constructor(
    private readonly words: Int32Array,
    private readonly threads: ThreadTable,
    private readonly hogs: Hogs,
  ) {}

  get isActive(): boolean {
    return this.rescued.length > 0;
  }

  /** Returns whether it found a thread to help. */
  attempt(task: Task, blockedUs: number, nowUs: number): boolean {
    const { words } = this;
    const hog = this.hogs.lowestPriority(nowUs);
    if (hog >= task.priority) return false;
    const starvedUs = hog > 0 ? Timing.StarvedUs : Timing.StarvedAnywayUs;
    if (blockedUs < starvedUs) return false;
    let found = false;
    for (const thread of this.threads.all) {
      const waitedUs = waitingUs(words, thread, nowUs);
      if (waitedUs < starvedUs || !thread.touchable) continue;
      if ((thread.applied & Packed.PriorityMask) >= task.priority) continue;
      if (blockedUs < Timing.RescueBulkUs && this.doesBulkWork(thread)) continue;
      const [set] = thread.sets;
      if (this.rescued.some((entry) => entry.task === task && entry.set === set)) continue;

      set.join(task, 'blocked');
      set.lift(nowUs);
      this.rescued.push({ task, set, sinceUs: words[task.at + Thread.SinceUs] });
      const link = new LiveLink(0, 0, task, TargetKind.ToThread, thread.pid, 'blocked', 0, [set]);
      const costUs = Math.min(waitedUs, blockedUs);
      remember(task, link, 1, costUs, costUs);
      found = true;
    }
    return found;
  }

  /** Lets go for the tasks that have woken. */
  review(): void {
    const { words } = this;
    this.keep(
      ({ task, sinceUs }) =>
        words[task.at + Thread.State] === RunState.Blocked &&
        words[task.at + Thread.SinceUs] === sinceUs,
    );
  }

  release(task?: Task): void {
    this.keep((entry) => task !== undefined && entry.task !== task);
  }

  private keep(stays: (entry: Rescued) => boolean): void {
    if (!this.isActive) return;
    this.rescued = this.rescued.filter((entry) => {
      if (stays(entry)) return true;
      entry.set.leave(entry.task);
      return false;
    });
  }

  private doesBulkWork({ kind, name, at }: KernelThread): boolean {
    if (kind === 'housekeeping') return !name.startsWith('rcu');
    return kind === 'kswapd' || this.words[at + Thread.Activity] === Activity.Flushing;
  }
}

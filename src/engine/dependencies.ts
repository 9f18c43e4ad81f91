import { Notice } from '../protocol/messages';
import {
  At,
  ClassTotal,
  Followed,
  Kthread,
  Member,
  Queued,
  RSet,
  Task,
  Total,
} from '../tables/engine-layout';
import { Control, Dependency, DependencyRelation, Limit, TargetKind } from '../tables/feed-layout';
import { dependencyAt } from '../tables/feed-tables';
import { classOf, entryOfRow, rowOfSlot } from '../tables/rows';
import type { Disks } from './disks';
import type { Entries } from './entries';
import type { History } from './history';
import type { Members } from './members';
import { type Common, Part } from './part';
import type { Sets } from './sets';
import type { Tasks } from './tasks';
import { Rank } from './work-queue';

const enum List {
  End = -1,
}

/** Turns the feed's dependencies into places in R. */
export class Dependencies extends Part {
  /** The followed ones stand in a list, which the sweep goes round. */
  listed = 0;
  private first = 0;
  private last = 0;

  constructor(
    common: Common,
    private readonly entries: Entries,
    private readonly tasks: Tasks,
    private readonly sets: Sets,
    private readonly members: Members,
    private readonly disks: Disks,
    private readonly history: History,
  ) {
    super(common);
  }

  /** Queues the one in a slot, unless the slot is free or it is followed already. */
  notice(slot: number): void {
    const { feed } = this;
    const entry = dependencyAt(slot);
    const source = feed[entry + Dependency.Source];
    if (source === 0 || this.rows[rowOfSlot(slot) + Followed.Handle] !== 0) return;
    const isFlushers = source === Limit.FlushSource;
    const priority = isFlushers
      ? this.rows[At.FlushSet + RSet.Max]
      : feed[entry + Dependency.Priority];
    this.queue.add(rowOfSlot(slot), Math.min(priority, Rank.HighestTask));
  }

  /** The same for the highest open one. Returns whether that has queued it. */
  noticeTop(): boolean {
    const handle = this.feedTables.topWait();
    const slot = handle & (Limit.Slots - 1);
    const rankAt = rowOfSlot(slot) + Queued.Rank;
    const rank = this.rows[rankAt];
    if (handle !== 0) this.notice(slot);
    return this.rows[rankAt] !== rank;
  }

  /** Joins one more of its targets. Returns whether that was the last. */
  follow(dependency: number, nowUs: number): boolean {
    const { rows, feed } = this;
    const entry = entryOfRow(dependency);
    const source = feed[entry + Dependency.Source];
    if (source === 0) return true;
    if (rows[dependency + Followed.Handle] === 0) {
      const task = source === Limit.FlushSource ? At.Flushers : this.entries.taskOf(source, nowUs);
      if (task !== 0 && !this.tasks.refresh(task)) return false;
      this.begin(dependency, entry, task);
    }
    if (this.isOrphan(dependency)) {
      this.endNow(dependency, nowUs);
      return true;
    }

    const kind = feed[entry + Dependency.Kind];
    const target = feed[entry + Dependency.Target];
    if (kind === TargetKind.ToDisk) return this.followDisk(dependency, entry, nowUs);
    if (kind === TargetKind.ToPool) this.join(dependency, this.sets.ofPool(target), false, nowUs);
    if (kind === TargetKind.ToReclaim) this.join(dependency, At.ReclaimSet, false, nowUs);
    if (kind === TargetKind.ToThread) this.joinThread(dependency, target, false, nowUs);
    return true;
  }

  /** One step of taking a task's changes to its sets. Returns whether that was the last. */
  settle(task: number, nowUs: number): boolean {
    const { rows } = this;
    const member = rows[task + Task.FirstMember];
    if (
      member !== 0 &&
      this.members.isCurrent(member) &&
      this.isOrphan(rows[member + Member.Dependency])
    )
      this.endNow(rows[member + Member.Dependency], nowUs);
    return this.members.settle(task);
  }

  /** Its task has gone, or no longer counts. */
  isOrphan(dependency: number): boolean {
    const { rows } = this;
    const task = rows[dependency + Followed.Task];
    if (task === At.Flushers) return false;
    return (
      task === 0 ||
      rows[task + Task.Serial] !== rows[dependency + Followed.TaskSerial] ||
      rows[task + Task.Priority] === 0
    );
  }

  /** Does nothing, and says so, if the feed's entry no longer has `refs`: it has just been used again. */
  end(dependency: number, refs: number, nowUs: number): boolean {
    const { rows } = this;
    const entry = entryOfRow(dependency);
    const task = rows[dependency + Followed.Task];
    const hasTarget = this.feed[entry + Dependency.Kind] !== TargetKind.ToUnknown;
    this.history.take(entry);
    if (!this.feedTables.freeDependency(entry, refs)) return false;
    if (hasTarget && task !== At.Flushers && !this.isOrphan(dependency))
      this.history.addTaken(task, nowUs);
    if (task !== 0 && rows[task + Task.Members] > 0) this.queue.addChange(task, Rank.Chores);
    rows[dependency + Followed.Handle] = rows[dependency + Followed.Serial] = 0;
    this.queue.remove(dependency);
    return true;
  }

  endNow(dependency: number, nowUs: number): void {
    while (!this.end(dependency, this.feed[entryOfRow(dependency) + Dependency.Refs], nowUs));
  }

  /** Takes the first off the list. */
  unlist(): number {
    const dependency = this.first;
    this.first = this.rows[dependency + Followed.NextLive];
    this.rows[dependency + Followed.NextLive] = 0;
    this.listed--;
    return dependency;
  }

  list(dependency: number): void {
    const { rows } = this;
    if (rows[dependency + Followed.NextLive] !== 0) return;
    if (this.listed++ === 0) this.first = dependency;
    else rows[this.last + Followed.NextLive] = dependency;
    rows[dependency + Followed.NextLive] = List.End;
    this.last = dependency;
  }

  private begin(dependency: number, entry: number, task: number): void {
    const { rows } = this;
    const slot = ((dependency - At.Dependencies) / Followed.Words) | 0;
    rows[dependency + Followed.Handle] =
      (this.feed[entry + Dependency.Generation] << Limit.SlotBits) | slot;
    rows[dependency + Followed.Skipped] = this.feed[Control.Skipped];
    rows[dependency + Followed.Task] = task;
    rows[dependency + Followed.TaskSerial] = task === 0 ? 0 : rows[task + Task.Serial];
    rows[dependency + Followed.Serial] = this.tasks.nextSerial();
    rows[dependency + Followed.Joined] = rows[dependency + Followed.Map] = 0;
    this.list(dependency);
  }

  private followDisk(dependency: number, entry: number, nowUs: number): boolean {
    const { rows, disks } = this;
    const device = this.feed[entry + Dependency.Target];
    const map = rows[dependency + Followed.Map];
    if (map === 0 && !disks.knows(device)) this.outbox.request(Notice.ScanAll);
    if (map !== disks.version) {
      rows[dependency + Followed.Map] = disks.version;
      rows[dependency + Followed.Serial] = this.tasks.nextSerial();
      rows[dependency + Followed.Joined] = 0;
      // Its old members go once the new ones are there.
      if (map !== 0) this.queue.add(rows[dependency + Followed.Task], Rank.Chores);
    }
    const index = rows[dependency + Followed.Joined];
    const isIo = this.feed[entry + Dependency.Relation] === DependencyRelation.ByIo;
    const pid = disks.completer(device, index);
    if (pid !== 0) this.joinThread(dependency, pid, isIo, nowUs);
    rows[dependency + Followed.Joined] = index + 1;
    const hasEnded = rows[dependency + Followed.Handle] === 0;
    return pid === 0 || hasEnded || disks.completer(device, index + 1) === 0;
  }

  private joinThread(dependency: number, pid: number, isIo: boolean, nowUs: number): void {
    const thread = this.entries.threadOf(pid, nowUs);
    if (thread === 0) return;
    const set = this.sets.ofThread(thread, classOf(this.rows[thread + Kthread.Kind]));
    this.join(dependency, set, isIo, nowUs);
  }

  /** One that finds no room at all ends, so that the task's next request opens it again. */
  private join(dependency: number, set: number, isIo: boolean, nowUs: number): void {
    const isFirst = this.rows[dependency + Followed.Joined] === 0;
    if (isFirst && set !== 0 && this.rows[set + RSet.Members] === 0)
      this.countEarlyWaits(dependency, set);
    if (!this.members.join(dependency, set, isIo) && isFirst) this.endNow(dependency, nowUs);
  }

  /** Those that were over before the reactor heard of the dependency, as most are if a hog starves it too. */
  private countEarlyWaits(dependency: number, set: number): void {
    const ofClass = Total.Classes + this.rows[set + RSet.Class] * ClassTotal.Count;
    const waitedUs = this.feed[entryOfRow(dependency) + Dependency.WaitedUs];
    this.totals[ofClass + ClassTotal.WaitedUs] += Math.max(0, waitedUs);
  }
}

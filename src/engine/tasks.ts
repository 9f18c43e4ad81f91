import { Match, taskCounts } from '../policy/rules';
import { Notice } from '../protocol/messages';
import { At, Header, Most, Queued, RSet, Task } from '../tables/engine-layout';
import { Control, Limit, Thread, ThreadFlag } from '../tables/feed-layout';
import { Config, Pattern } from '../tables/image-layout';
import { Matching, patternMatches } from './classifier';
import { type Common, Part } from './part';
import { RowPool } from './row-pool';
import type { Sets } from './sets';
import { Rank } from './work-queue';

const enum Tried {
  /** Not even the user has been looked up. */
  Nothing = -1,
}

/** The real-time tasks that exist, whether each counts, and their places in the flush and kswapd sets. */
export class Tasks extends Part {
  /** Some task's priority in R has changed. No event need have said so. The next tick clears it. */
  hasChanged = false;
  private readonly pool: RowPool;
  private serial = 0;
  /** For each priority, the tasks that may hold a device open. */
  private readonly listeners = new Uint16Array(Limit.DeadlinePriority);

  constructor(
    common: Common,
    private readonly sets: Sets,
  ) {
    super(common);
    this.pool = new RowPool(this.rows, At.Tasks, Task.Words, Most.Tasks, Header.TasksEnd);
    // The first row is At.Flushers.
    this.pool.take();
  }

  get hasUserLists(): boolean {
    return this.config.get(Config.IncludedUsers + 1) + this.config.get(Config.IgnoredUsers + 1) > 0;
  }

  /** A number that no row has had lately, and never 0. */
  nextSerial(): number {
    return (this.serial = (this.serial & 0xfffffff) + 1);
  }

  /** Returns its row, or 0 when there is no room. */
  add(entry: number): number {
    const { rows, feed } = this;
    const task = this.pool.take();
    feed[Control.FullTasks] += task === 0 ? 1 : 0;
    if (task === 0) return 0;
    rows[task + Queued.Pid] = feed[entry + Thread.Pid];
    rows[task + Queued.Entry] = entry;
    rows[task + Task.Tgid] = feed[entry + Thread.Tgid];
    rows[task + Task.Serial] = rows[task + Task.InodeSerial] = this.nextSerial();
    rows[task + Task.Uid] = -1;
    feed[entry + Thread.Flags] = ThreadFlag.Known;
    if (this.config.get(Config.ScansTasks) !== 0) this.outbox.request(Notice.ScanTasks);
    this.onChange(task);
    return task;
  }

  /** Its priority, name or user may have changed. */
  onChange(task: number): void {
    this.rows[task + Task.PatternsTried] = Tried.Nothing;
    this.enqueue(task);
  }

  enqueue(task: number): void {
    const priority = this.feed[this.rows[task + Queued.Entry] + Thread.Priority];
    this.queue.add(task, Math.min(priority, Rank.HighestTask));
  }

  /** Its row stays until it has left every set. */
  onExit(task: number): void {
    this.rows[task + Queued.Entry] = 0;
    if (this.rows[task + Task.Members] > 0) this.queue.addChange(task, Rank.Chores);
    else this.queue.add(task, Rank.Chores);
  }

  freeIfGone(task: number): void {
    if (task === At.Flushers || this.rows[task + Queued.Entry] !== 0) return;
    this.queue.remove(task);
    this.pool.free(task);
  }

  /** Its entry in the feed's tables, or 0 if it has gone, even though the event is still to come. */
  entryOf(task: number): number {
    const { rows, feed } = this;
    const entry = rows[task + Queued.Entry];
    // Without the flag, the entry is a later task's that has the same id, and may be another user's.
    const isOwn =
      feed[entry + Thread.Pid] === rows[task + Queued.Pid] &&
      (feed[entry + Thread.Flags] & ThreadFlag.Known) !== 0;
    return entry !== 0 && isOwn ? entry : 0;
  }

  /** Does one step of bringing it into line with the feed. Returns whether that was the last. */
  refresh(task: number): boolean {
    const { rows, feed, config } = this;
    const entry = this.entryOf(task);
    let priority = 0;
    if (entry !== 0) {
      if (!this.match(task, entry)) return false;
      const counts = taskCounts(rows[task + Task.Matched], config.get(Config.Required));
      const wasLeftOut = (feed[entry + Thread.Flags] & ThreadFlag.Ignored) !== 0;
      if (counts === wasLeftOut) feed[entry + Thread.Flags] ^= ThreadFlag.Ignored;
      const own = feed[entry + Thread.Priority];
      if (counts) priority = own === Limit.DeadlinePriority ? config.get(Config.Ceiling) : own;
      const isNews = counts ? priority !== rows[task + Task.Priority] : !wasLeftOut;
      if (isNews && config.get(Config.IsDebug) !== 0) {
        const notice = counts ? Notice.TaskPriority : Notice.TaskLeftOut;
        this.outbox.log(
          notice,
          rows[task + Queued.Pid],
          own,
          this.feedTables.bytes,
          (entry + Thread.Name) * 4,
        );
      }
    }
    this.listen(task, priority === 0 || feed[entry + Thread.HoldsNoDevice] !== 0 ? 0 : priority);
    this.count(task, priority, priority === 0 ? 0 : Math.max(0, feed[entry + Thread.DirtyInodes]));
    return true;
  }

  private listen(task: number, priority: number): void {
    const { rows, feed, listeners } = this;
    const before = rows[task + Task.Listening];
    if (priority === before) return;
    rows[task + Task.Listening] = priority;
    listeners[before]--;
    listeners[priority]++;
    let top = Math.max(feed[Control.TopListener], priority);
    while (top > 0 && listeners[top] === 0) top--;
    feed[Control.TopListener] = top;
  }

  private count(task: number, priority: number, inodes: number): void {
    const { rows, sets } = this;
    const before = rows[task + Task.Priority];
    const inodesBefore = rows[task + Task.Inodes];
    if (priority === before && inodes === inodesBefore) return;
    rows[task + Task.Priority] = priority;
    rows[task + Task.Inodes] = inodes;
    if (inodes + inodesBefore > 0) {
      if (inodes === 0) rows[task + Task.InodeSerial] = this.nextSerial();
      sets.move(At.FlushSet, before, priority, inodesBefore, inodes);
      sets.touch(At.FlushSet);
    }
    if (priority === before) return;
    this.hasChanged = true;
    sets.move(At.MemorySet, before, priority, 1, 1);
    sets.touch(At.MemorySet);
    this.feed[Control.TopPriority] = rows[At.MemorySet + RSet.Max];
    if (rows[task + Task.Members] > 0) this.queue.add(task, priority);
  }

  /** One step through the lists of `[tasks]`. Returns whether it has been through all. */
  private match(task: number, entry: number): boolean {
    const { rows, config } = this;
    if (
      rows[task + Task.PatternsTried] === Tried.Nothing ||
      rows[task + Task.Config] !== config.generation
    ) {
      rows[task + Task.Config] = config.generation;
      rows[task + Task.PatternsTried] = 0;
      rows[task + Task.Matched] &= Match.Cgroups;
      if (this.hasUserLists) {
        this.matchUser(task);
        return false;
      }
    }
    const count = config.get(Config.TaskPatterns + 1);
    const end = Math.min(count, rows[task + Task.PatternsTried] + Matching.PatternsPerStep);
    while (rows[task + Task.PatternsTried] < end) {
      const pattern =
        config.get(Config.TaskPatterns) + rows[task + Task.PatternsTried]++ * Pattern.Words;
      if (patternMatches(config, pattern, this.feedTables.bytes, (entry + Thread.Name) * 4))
        rows[task + Task.Matched] |= config.get(pattern + Pattern.Match);
    }
    return end === count;
  }

  /** Not left to a scan: that comes too late, or never while the service is starved. */
  private matchUser(task: number): void {
    const { rows, config } = this;
    const read = this.system.uidOf(rows[task + Queued.Pid]);
    const uid = read === -1 ? rows[task + Task.Uid] : read;
    rows[task + Task.Uid] = uid;
    rows[task + Task.Matched] |=
      (config.indexIn(Config.IncludedUsers, uid) < 0 ? 0 : Match.IncludedUser) |
      (config.indexIn(Config.IgnoredUsers, uid) < 0 ? 0 : Match.IgnoredUser);
  }
}

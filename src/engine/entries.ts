import { smallAt } from '../small';
import { Packed, taskPriorityOf } from '../kernel/setting';
import { NameBytes } from '../kernel/system';
import { TaskFlag } from '../kernel/thread-kind';
import { Match } from '../policy/rules';
import { Message } from '../protocol/messages';
import { At, Kthread, Queued, Task } from '../tables/engine-layout';
import { Control, Dependency, Limit, RunState, Thread, ThreadFlag } from '../tables/feed-layout';
import { dependencyAt, firstSlot, threadAt } from '../tables/feed-tables';
import { type Common, Part } from './part';
import type { Tasks } from './tasks';
import type { Threads } from './threads';
import { Rank } from './work-queue';

/** Keeps a row for each thread and task that the feed has an entry for. */
export class Entries extends Part {
  private readonly rowOfSlot = new Int32Array(Limit.Slots);
  private readonly name = new Uint8Array(NameBytes.Full);

  constructor(
    common: Common,
    private readonly threads: Threads,
    private readonly tasks: Tasks,
  ) {
    super(common);
  }

  /** After an event about the pid. */
  sync(pid: number, nowUs: number): void {
    for (let slot = firstSlot(pid), way = 0; way < Limit.Ways; way++, slot++) {
      const row = this.rowOfSlot[slot];
      const isKnown = row !== 0 && this.rows[row + Queued.Pid] === pid;
      if (isKnown || this.feed[threadAt(slot) + Thread.Pid] === pid) this.syncSlot(slot, nowUs);
    }
  }

  syncSlot(slot: number, nowUs: number): void {
    const { feed, threads, tasks } = this;
    const entry = threadAt(slot);
    let row = this.currentRow(slot);
    if (row !== 0) return row >= At.Threads ? threads.onChange(row) : tasks.onChange(row);
    row = this.rowOfSlot[slot];
    if (row >= At.Threads) threads.remove(row);
    else if (row !== 0) tasks.onExit(row);
    row = 0;
    // An entry that another CPU is still filling in is neither. Its event is yet to come.
    if (feed[entry + Thread.Pid] !== 0) {
      if (feed[entry + Thread.Tgid] !== 0) row = tasks.add(entry);
      else if (feed[entry + Thread.KernelFlags] & TaskFlag.Kthread)
        row = threads.addBorn(entry, nowUs);
    }
    this.rowOfSlot[slot] = row;
  }

  /** The event that announces a thread or task may still be waiting, or lost. These give 0 for none. */
  threadOf(pid: number, nowUs: number): number {
    const row = this.rowOf(pid, nowUs);
    return row >= At.Threads ? row : 0;
  }

  taskOf(tid: number, nowUs: number): number {
    const row = this.rowOf(tid, nowUs);
    return row < At.Threads ? row : 0;
  }

  /** The first slot from `slot` on that has a row, a thread or a dependency. `end` if there is none. */
  firstUsed(slot: number, end: number): number {
    const { feed, rowOfSlot } = this;
    let thread = threadAt(slot) + Thread.Pid;
    let dependency = dependencyAt(slot) + Dependency.Source;
    while (slot < end && (rowOfSlot[slot] | feed[thread] | feed[dependency]) === 0) {
      slot++;
      thread += Thread.Words;
      dependency += Dependency.Words;
    }
    return slot;
  }

  /** The slot's row, unless the feed has since given the slot up. */
  currentRow(slot: number): number {
    const { feed } = this;
    const row = this.rowOfSlot[slot];
    const entry = threadAt(slot);
    const isSame = row !== 0 && feed[entry + Thread.Pid] === this.rows[row + Queued.Pid];
    return isSame && feed[entry + Thread.Flags] & ThreadFlag.Known ? row : 0;
  }

  /** Takes in, or completes, a thread that a scan has found. */
  addScannedThread(command: Int32Array, bytes: Uint8Array, nowUs: number): void {
    const { rows, feed, threads } = this;
    const pid = command[Message.Values];
    const isNew = this.feedTables.findThread(pid) === 0;
    const thread = isNew ? this.claimThread(pid, bytes, nowUs) : this.threadOf(pid, nowUs);
    // The scan may have grown old.
    if (thread === 0 || !(isNew || threads.hasShortName(thread, bytes, Message.Name * 4))) return;
    const entry = rows[thread + Queued.Entry];
    threads.rename(thread, bytes, Message.Name * 4);
    feed[entry + Thread.KernelFlags] = smallAt(command, Message.Values + 1) | TaskFlag.Kthread;
    rows[thread + Kthread.Cpu] = command[Message.Values + 2];
    // A thread that is already starved gives no event to say so.
    if (
      isNew &&
      command[Message.Values + 3] !== 0 &&
      feed[entry + Thread.State] === RunState.Idle
    ) {
      feed[entry + Thread.SinceUs] = feed[entry + Thread.AwakeUs] = nowUs;
      feed[entry + Thread.State] = RunState.Runnable;
    }
    this.queue.add(thread, Rank.Chores);
  }

  addScannedTask(command: Int32Array, bytes: Uint8Array, nowUs: number): void {
    const { rows, feedTables } = this;
    const tid = command[Message.Values];
    const entry = feedTables.findThread(tid) === 0 ? feedTables.claimThread(tid) : 0;
    if (entry !== 0) {
      this.feed[entry + Thread.Tgid] = command[Message.Values + 1];
      feedTables.setName(entry, bytes, Message.Name * 4, Message.Bytes);
      this.rereadPriority(tid, entry);
      // The scan may have grown old. A zombie still has a priority, but its exit has been reported.
      const isOurs = this.feed[entry + Thread.Pid] === tid;
      if (isOurs && this.system.readTask(tid, this.name, 0) === 0) feedTables.freeThread(entry);
    }
    const task = this.taskOf(tid, nowUs);
    const matched = command[Message.Values + 2];
    if (task === 0 || matched < 0 || matched === (rows[task + Task.Matched] & Match.Cgroups))
      return;
    rows[task + Task.Matched] = (rows[task + Task.Matched] & ~Match.Cgroups) | matched;
    this.tasks.enqueue(task);
  }

  /** Asks the kernel about a task. Returns whether the feed's entry was wrong. */
  rereadPriority(tid: number, entry: number): boolean {
    const setting = this.system.settingOf(tid);
    if (this.feed[entry + Thread.Pid] !== tid) return true;
    if (setting === Packed.Gone) {
      this.feedTables.freeThread(entry);
      return true;
    }
    const priority = taskPriorityOf(setting);
    const before = this.feed[entry + Thread.Priority];
    this.feed[entry + Thread.Priority] = priority;
    return priority !== before;
  }

  private rowOf(pid: number, nowUs: number): number {
    const entry = this.feedTables.findThread(pid);
    if (entry === 0) return 0;
    const slot = ((entry - Control.Words) / Thread.Words) | 0;
    if (this.currentRow(slot) === 0) this.syncSlot(slot, nowUs);
    return this.rowOfSlot[slot];
  }

  private claimThread(pid: number, bytes: Uint8Array, nowUs: number): number {
    const { feedTables, system } = this;
    const entry = pid > 0 ? feedTables.claimThread(pid) : 0;
    if (entry === 0) return 0;
    const slot = ((entry - Control.Words) / Thread.Words) | 0;
    // This drops the row of an earlier owner of the slot.
    this.syncSlot(slot, nowUs);
    // From here on the feed would report its exit. Only the kernel's word makes it a kernel thread.
    const setting = system.settingOf(pid);
    if (this.rowOfSlot[slot] !== 0) return 0;
    if (setting === Packed.Gone || !system.readName(pid, this.name, 0)) {
      feedTables.freeThread(entry);
      return 0;
    }
    this.feed[entry + Thread.Foreign] = 0;
    feedTables.setName(entry, bytes, Message.Name * 4, Message.Bytes);
    return (this.rowOfSlot[slot] = this.threads.add(entry, setting, setting, nowUs));
  }
}

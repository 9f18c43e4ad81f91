import { Packed, taskPriorityOf } from '../../../kernel/setting';
import { NameBytes, type System } from '../../../kernel/system';
import type { Filters } from '../filters';
import { Taken } from '../merger';
import { Control, EventKind, RunState, Thread } from '../../../tables/feed-layout';
import type { FeedTables } from '../../../tables/feed-tables';
import { type EventContext, InInterrupt } from './event-context';

/** Records give priorities on the kernel's scale: 99 less ours, -1 for deadline, else 100 or more. */
export function priorityOf(kernelPriority: number): number {
  return kernelPriority < 100 ? (99 - kernelPriority) | 0 : 0;
}

const enum Asked {
  Slots = 64,
}

/** Finds the tables' entry for a pid, and gives a real-time task one when it first shows. */
export class Roster {
  private readonly words: Int32Array;
  private readonly tables: FeedTables;
  /** Pairs of a pid and the round in which the kernel was last asked about it. */
  private readonly asked = new Int32Array(Asked.Slots * 2);
  private readonly name = new Uint8Array(NameBytes.Short);
  private round = 1;
  private mayPutOff = false;

  constructor(
    private readonly context: EventContext,
    private readonly system: System,
    private readonly hints: Filters,
  ) {
    this.words = context.words;
    this.tables = context.tables;
  }

  /** The kernel's answers hold for all the records that were written before them. */
  beginRound(): void {
    this.round = (this.round + 1) & 0x3fffffff;
  }

  /** The same as `entryOf`, for the thread that gets a CPU. That is how most new tasks first show. */
  entryOfNext(pid: number, kernelPriority: number): number {
    this.mayPutOff = !this.context.mayReadProc;
    const at = this.entryOf(pid, kernelPriority);
    this.mayPutOff = false;
    return at;
  }

  /** For a record that shows a priority. That may be inherited, so the kernel has the last word. */
  entryOf(pid: number, kernelPriority: number): number {
    const at = this.tables.findThread(pid);
    if (at === 0) return kernelPriority < 100 ? this.inquire(pid, 0) : 0;
    const { words } = this;
    if (words[at + Thread.Tgid] === 0) return at;
    return words[at + Thread.Priority] === priorityOf(kernelPriority) ? at : this.inquire(pid, at);
  }

  /** The kernel thread that caused the record, or 0. */
  kernelActor(): number {
    const { context } = this;
    const at = context.flags & InInterrupt.HardIrqOrNmi ? 0 : this.tables.findThread(context.pid);
    return at !== 0 && this.words[at + Thread.Tgid] === 0 ? at : 0;
  }

  /** The kernel thread or real-time task that caused the record, or 0. */
  actor(): number {
    const { context, words } = this;
    if (context.flags & InInterrupt.HardIrqOrNmi) return 0;
    const at = this.tables.findThread(context.pid);
    if (at !== 0 && words[at + Thread.Tgid] === 0) return at;
    if (context.flags & InInterrupt.SoftIrq) return 0;
    // A task that has just been made real-time shows it in no record before it is next scheduled.
    return at !== 0 && words[at + Thread.Priority] !== 0 ? at : this.inquire(context.pid, at);
  }

  /** The same, for the events that an ordinary task can make in bulk. */
  bulkActor(): number {
    const at = this.actor();
    if (at === 0) this.hints.onOrdinaryEvent(this.context.pid, this.context.nowUs);
    return at;
  }

  private inquire(tid: number, known: number): number {
    const { asked, words, context } = this;
    const slot = (tid & (Asked.Slots - 1)) * 2;
    if (
      tid <= 0 ||
      tid === words[Control.OwnTgid] ||
      (asked[slot] === tid && asked[slot + 1] === this.round)
    )
      return known;
    asked[slot] = tid;
    asked[slot + 1] = this.round;

    const setting = this.system.settingOf(tid);
    if (setting === Packed.Gone) return known;
    const priority = taskPriorityOf(setting);
    if (priority === (known === 0 ? 0 : words[known + Thread.Priority])) return known;
    if (known === 0 && this.mayPutOff) {
      asked[slot] = 0;
      context.taken = Taken.NotYet;
      return 0;
    }
    const at = known || this.enrol(tid);
    if (at === 0) return 0;
    words[at + Thread.Priority] = priority;
    if (priority !== 0) this.hints.onRealTime(tid);
    context.announce(EventKind.TaskChanged, tid);
    return at;
  }

  private enrol(tid: number): number {
    const { words, tables } = this;
    const tgid = this.system.readTask(tid, this.name, 0);
    this.context.taken = Taken.Slowly;
    const at = tgid === 0 || tgid === words[Control.OwnTgid] ? 0 : tables.claimThread(tid);
    if (at === 0) return 0;
    words[at + Thread.Tgid] = tgid;
    words[at + Thread.State] = RunState.Running;
    words[at + Thread.SinceUs] = words[at + Thread.AwakeUs] = this.context.nowUs;
    tables.setName(at, this.name, 0, NameBytes.Short);
    return at;
  }
}

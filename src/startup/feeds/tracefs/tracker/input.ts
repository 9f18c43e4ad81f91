import { ageUs } from '../../../elapsed';
import { Packed } from '../../../kernel/setting';
import {
  Activity,
  Control,
  EventKind,
  Item,
  Limit,
  Progress,
  RunState,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import { inputItem, isAwake, itemAt, itemIndex, servesDevice } from '../../../tables/feed-tables';
import { type EventContext, InInterrupt } from './event-context';

const enum Flags {
  Softirq = ThreadFlag.InterruptSide | ThreadFlag.TakesHandoffs,
}

/**
 * The threads and work items that an interrupt has set going. Nothing says whose input they bring,
 * so the engine is only told when a task keeps one waiting while a higher one may want it.
 */
export class Input {
  private readonly words: Int32Array;
  /** The CPUs for which Control.LastInput has been set end here. */
  private cpus = 0;

  constructor(private readonly context: EventContext) {
    this.words = context.words;
  }

  /** The IRQ thread whose input a kernel thread is passing on, or 0. */
  originOf(thread: number): number {
    const { words } = this;
    if (thread === 0 || words[thread + Thread.Tgid] !== 0) return 0;
    const flags = words[thread + Thread.Flags];
    if (flags & ThreadFlag.InterruptSide)
      return servesDevice(words, thread) ? words[thread + Thread.Pid] : 0;
    if (words[thread + Thread.Activity] === Activity.Executing) {
      const item = inputItem(words, words[thread + Thread.Work]);
      return item === 0 ? 0 : words[item + Item.Origin];
    }
    const waker = flags & ThreadFlag.TakesHandoffs ? words[thread + Thread.WokenBy] : 0;
    return servesDevice(words, this.context.tables.findThread(waker)) ? waker : 0;
  }

  onTaskEnters(pid: number, cpu: number): void {
    const { words } = this;
    if (words[Control.LastTask + cpu] === pid) return;
    words[Control.EarlierTask + cpu] = words[Control.LastTask + cpu];
    words[Control.LastTask + cpu] = pid;
  }

  /** A CPU remembers the lowest of its threads, which is the last to run. */
  onWoken(thread: number): void {
    const { words } = this;
    const flags = words[thread + Thread.Flags];
    const cpu = this.context.cpu & (Limit.CpuSlots - 1);
    // No record here says which kind of timer is due.
    if (words[Control.TimerThread + cpu] === words[thread + Thread.Pid])
      words[thread + Thread.HrtimersDue] = 1;
    else if (
      (flags & Flags.Softirq) !== Flags.Softirq &&
      (flags & ThreadFlag.SharesLine) === 0 &&
      this.originOf(thread) === 0
    )
      return;
    const other = this.waitingPriority(cpu);
    if (other < 0 || other >= (words[thread + Thread.Setting] & Packed.PriorityMask))
      this.note(words[thread + Thread.Pid]);
  }

  onQueue(work: number, low: number, high: number, pool: number, origin: number): void {
    const { words, context } = this;
    const item = itemAt(itemIndex(work));
    if (origin === 0 && (context.flags & InInterrupt.HardIrqOrNmi) === 0) {
      if (words[item + Item.Work] === work)
        words[item + Item.Work] = words[item + Item.Progress] = 0;
      return;
    }
    words[item + Item.Work] = work;
    words[item + Item.Progress] = Progress.Queued;
    words[item + Item.Pool] = pool;
    words[item + Item.Origin] = origin;
    words[item + Item.Function] = low;
    words[item + Item.Function + 1] = high;
    words[item + Item.QueuedUs] = context.nowUs;
    this.note(~itemIndex(work));
  }

  advance(work: number, from: Progress, to: Progress): void {
    const item = inputItem(this.words, work);
    if (item !== 0 && this.words[item + Item.Progress] === from)
      this.words[item + Item.Progress] = to;
  }

  /** Most waits are brief, so amid unread records only one that has lasted `leastUs` is news. */
  announce(leastUs: number): void {
    const { words, context } = this;
    if (words[Control.Follow] === 0 || words[Control.InputReported] !== 0) return;
    for (let cpu = 0; cpu < this.cpus; cpu++) {
      const priority = this.waitingPriority(cpu);
      const task = priority < 0 ? 0 : this.longestAwake(cpu, priority);
      if (task === 0 || Math.min(this.waitedUs(cpu), this.awakeUs(task)) < leastUs) continue;
      if (!this.mayKeepWaiting(task, priority)) continue;
      words[Control.LastInput + cpu] = 0;
      words[Control.InputReported] = 1;
      context.announce(EventKind.InputWaits, words[task + Thread.Pid]);
      return;
    }
  }

  /** Of the CPU's last two tasks, since the records may end just as a polling task has preempted the hog. */
  private longestAwake(cpu: number, priority: number): number {
    const { words } = this;
    const { tables } = this.context;
    const last = tables.findThread(words[Control.LastTask + cpu]);
    const earlier = tables.findThread(words[Control.EarlierTask + cpu]);
    const isInFront = earlier !== 0 && words[earlier + Thread.Priority] >= priority;
    return isInFront && this.awakeUs(earlier) > this.awakeUs(last) ? earlier : last;
  }

  /** -1 for a task that sleeps, or none. */
  private awakeUs(task: number): number {
    const { words, context } = this;
    if (task === 0 || !isAwake(words, task)) return -1;
    return ageUs(words[task + Thread.AwakeUs], context.nowUs);
  }

  private mayKeepWaiting(task: number, priority: number): boolean {
    const { words } = this;
    const own = words[task + Thread.Priority];
    const awakeUs = this.awakeUs(task);
    if (awakeUs < 0 || own < priority || own >= words[Control.TopPriority]) return false;
    // A task that has always made way soon is not worth a look until it runs long.
    if (words[task + Thread.VainReports] >= Limit.VainReportsMost) return awakeUs >= Limit.HogUs;
    words[task + Thread.VainReports]++;
    return true;
  }

  /** That of the CPU's input, or -1 if it does not wait. */
  private waitingPriority(cpu: number): number {
    const { words } = this;
    const id = words[Control.LastInput + cpu];
    if (id < 0) return words[itemAt(~id) + Item.Progress] === Progress.Done ? -1 : 0;
    const thread = this.context.tables.findThread(id);
    if (thread === 0 || words[thread + Thread.State] !== RunState.Runnable) return -1;
    return words[thread + Thread.Setting] & Packed.PriorityMask;
  }

  /** For a CPU whose input waits. */
  private waitedUs(cpu: number): number {
    const { words, context } = this;
    const id = words[Control.LastInput + cpu];
    const since =
      id < 0 ? itemAt(~id) + Item.QueuedUs : context.tables.findThread(id) + Thread.SinceUs;
    return ageUs(words[since], context.nowUs);
  }

  private note(id: number): void {
    const cpu = this.context.cpu & (Limit.CpuSlots - 1);
    this.cpus = Math.max(this.cpus, cpu + 1);
    this.words[Control.LastInput + cpu] = id;
  }
}

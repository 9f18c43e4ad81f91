import {
  AlarmNote,
  Control,
  Limit,
  RequestNote,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import { alarmAt, noteIndex, requestAt } from '../../../tables/notes';
import type { Filters } from '../filters';
import { type EventContext, InInterrupt } from './event-context';

/** Takes notes of the work items and timers that any task may come to wait for. */
export class Waits {
  private readonly words: Int32Array;

  constructor(
    private readonly context: EventContext,
    private readonly hints: Filters,
  ) {
    this.words = context.words;
  }

  /** `queuer` is its entry, or 0 if it is an ordinary task. */
  onQueue(queuer: number, pool: number, functionLow: number, functionHigh: number): void {
    const { words, context } = this;
    if (context.flags & InInterrupt.HardIrqOrNmi) return;
    const isOfDisk =
      queuer !== 0 &&
      (words[queuer + Thread.Flags] & ThreadFlag.InterruptSide) !== 0 &&
      words[queuer + Thread.Disk] !== 0;
    const pid = isOfDisk ? Limit.DiskQueuer : context.pid;
    const at = requestAt(pid, pool);
    words[at + RequestNote.Queuer] = pid;
    words[at + RequestNote.Pool] = pool;
    words[at + RequestNote.Function] = functionLow;
    words[at + RequestNote.Function + 1] = functionHigh;
    words[at + RequestNote.QueuedUs] = context.nowUs;
  }

  onTimerStart(timer: number, expiresLow: number, expiresHigh: number): void {
    const { words, context } = this;
    const at = alarmAt(noteIndex(timer));
    words[at + AlarmNote.Pid] = context.pid;
    words[at + AlarmNote.Cpu] = context.cpu;
    words[at + AlarmNote.ExpiresNs] = expiresLow;
    words[at + AlarmNote.ExpiresNs + 1] = expiresHigh;
    if (context.tables.findThread(context.pid) === 0)
      this.hints.onOrdinaryEvent(context.pid, context.nowUs);
  }

  onTimersDue(): void {
    const at = Control.TimersDueUs + (this.context.cpu & (Limit.CpuSlots - 1));
    this.words[at] ||= this.context.nowUs | 1;
  }

  /** A kernel thread has run out of work. */
  onThreadRests(pid: number): void {
    const cpu = this.context.cpu & (Limit.CpuSlots - 1);
    if (this.words[Control.TimerThread + cpu] === pid) this.words[Control.TimersDueUs + cpu] = 0;
  }
}

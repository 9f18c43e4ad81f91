import { IoPriority, ioPriorityFrom, Packed } from '../kernel/setting';
import { KTHREADD_PID } from '../kernel/thread-kind';
import type { StateFile } from '../restore/state-file';
import { Kthread, Queued } from '../tables/engine-layout';
import { type Common, Part } from './part';

/**
 * A thread with no I/O priority of its own takes one from its CPU policy, so a boost would put its
 * requests in the real-time class, in front of everyone's reads. BFQ would even keep them there
 * after the boost. So a boosted thread is held at the I/O priority that its default gives it.
 */
export class IoPriorities extends Part {
  private readonly stateFile: StateFile;

  constructor(common: Common) {
    super(common);
    this.stateFile = common.stateFile;
  }

  /** Before a boost. Returns 0, or the errno. */
  hold(thread: number): number {
    const { rows } = this;
    const pid = rows[thread + Queued.Pid];
    const base = rows[thread + Kthread.Base];
    // kthreadd does no I/O, and its children would inherit the value.
    if (pid === KTHREADD_PID || (base & Packed.PriorityMask) !== 0) return 0;
    if (rows[thread + Kthread.IoPriority] !== IoPriority.None) return 0;
    if (this.system.ioPriorityOf(pid) >> IoPriority.ClassShift !== IoPriority.None) return 0;
    const held = ioPriorityFrom(base, rows[thread + Kthread.Nice]);
    this.note(thread, held);
    return this.system.setIoPriority(pid, held);
  }

  /** Once the thread has its default again. A value that someone else has set meanwhile stays. */
  release(thread: number): number {
    const { rows, system } = this;
    const pid = rows[thread + Queued.Pid];
    const held = rows[thread + Kthread.IoPriority];
    if (held === IoPriority.None) return 0;
    const isOurs = system.ioPriorityOf(pid) === held;
    const error = isOurs ? system.setIoPriority(pid, IoPriority.None) : 0;
    this.note(thread, error === 0 ? IoPriority.None : held);
    return error;
  }

  private note(thread: number, held: number): void {
    this.rows[thread + Kthread.IoPriority] = held;
    this.stateFile.noteIoPriority(this.rows[thread + Kthread.Record], held);
  }
}

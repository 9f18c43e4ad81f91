/**
 * A thread with no I/O priority of its own takes one from its CPU policy, so a boost would put its
 * requests in the real-time class, in front of everyone's reads. BFQ would even keep them there
 * after the boost. So a boosted thread is held at the I/O priority that its default gives it.
 */
import { ioPriorityOf, setIoPriority } from '../os/sched';
import { IoPriority, ioPriorityFrom, priorityIn } from '../os/setting';
import { recordIoPriority } from '../os/state-file';
import { KTHREADD_PID } from '../os/thread-kind';
import { Kthread } from '../tables/engine-tables';

/** Before a boost. Returns 0, or the errno. */
export function holdIoPriority(thread: Kthread): i32 {
  // kthreadd does no I/O, and its children would inherit the value.
  if (thread.pid === KTHREADD_PID || priorityIn(thread.base) !== 0) return 0;
  if (thread.ioPriority !== IoPriority.None) return 0;
  if (ioPriorityOf(thread.pid) >> IoPriority.ClassShift !== IoPriority.None) return 0;
  note(thread, ioPriorityFrom(thread.base, thread.nice));
  return setIoPriority(thread.pid, thread.ioPriority);
}

/** Once the thread has its default again. A value that someone else has set meanwhile stays. */
export function releaseIoPriority(thread: Kthread): i32 {
  if (thread.ioPriority === IoPriority.None) return 0;
  const isOurs = ioPriorityOf(thread.pid) === thread.ioPriority;
  const error = isOurs ? setIoPriority(thread.pid, IoPriority.None) : 0;
  if (error === 0) note(thread, IoPriority.None);
  return error;
}

/** One that an earlier daemon has recorded. */
export function adoptIoPriority(thread: Kthread, held: i32): void {
  if (held !== IoPriority.None && ioPriorityOf(thread.pid) === held) note(thread, held);
}

function note(thread: Kthread, held: i32): void {
  thread.ioPriority = held;
  recordIoPriority(thread.record, held);
}

/** What each thread was doing at each moment, and who handed it its work, from the trace's records. */
import type { TraceRecord } from './records';

export interface Interval {
  from: number;
  to: number;
}

/** A time in which nothing about a thread changed. */
export interface Span extends Interval {
  thread: Thread;
  /** `blocked` is an uninterruptible sleep, in the middle of some work. */
  state: 'running' | 'runnable' | 'blocked' | 'sleeping';
  cpu: number;
  /** The real-time priority in force, or 0. */
  priority: number;
  /** That priority comes from the waiter for a lock. */
  isInherited: boolean;
  /** That of the item which a worker has in hand. */
  workqueue?: string;
  /** Who ended a sleep, unless a hard interrupt did. */
  waker?: Thread;
}

/** A work item that a thread began, or a disk request that it completed. */
export interface Handoff {
  at: number;
  /** Who queued or issued it, and when. */
  sender?: Thread;
  sentAt: number;
  workqueue?: string;
}

export interface Thread {
  pid: number;
  name: string;
  spans: Span[];
  handoffs: Handoff[];
}

export interface Timeline {
  threads: Thread[];
  /** For each CPU, the spans that ran there. Idle time has none. */
  runs: Span[][];
}

/** The bits of sched_switch's prev_state. */
const TASK = { asleep: 0xff, uninterruptible: 0x02 };

/** The kernel counts downwards from 99, and goes on into the nice values. */
const realTimePriority = (prio: number | string): number => Math.max(0, 99 - Number(prio));

export const isAsleep = ({ state }: Span): boolean => state === 'blocked' || state === 'sleeping';

/** How many of the sorted items come before the first one that `isPast` holds for. */
export function countBefore<T>(items: T[], isPast: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The spans that overlap an interval, whole. */
export function during(spans: Span[], { from, to }: Interval): Span[] {
  const first = countBefore(spans, (span) => span.to > from);
  const end = countBefore(spans, (span) => span.from >= to);
  return spans.slice(first, end);
}

export const clip = <T extends Interval>(interval: T, { from, to }: Interval): T => ({
  ...interval,
  from: Math.max(interval.from, from),
  to: Math.min(interval.to, to),
});

export function subtract(parts: Interval[], { from, to }: Interval): Interval[] {
  return parts
    .flatMap((part) => [
      { from: part.from, to: Math.min(part.to, from) },
      { from: Math.max(part.from, to), to: part.to },
    ])
    .filter((part) => part.from < part.to);
}

class Builder {
  readonly threads = new Map<number, Thread>();
  readonly runs: Span[][] = [];
  private readonly wakers = new Map<Thread, Thread | undefined>();
  /** What a thread goes back to when a lock's waiter no longer lends it a priority. */
  private readonly ownPriorities = new Map<Thread, number>();
  private readonly sent = new Map<string, Omit<Handoff, 'at'>>();
  private now = 0;

  constructor(private readonly endMs: number) {}

  add({ event, ms, cpu, pid, isInHardIrq, fields }: TraceRecord): void {
    this.now = ms;
    const current = this.thread(pid);
    const actor = isInHardIrq || pid === 0 ? undefined : current;
    const subject = (): Thread => this.thread(fields.pid, fields.comm);
    // A cache flush is issued at sector 0, and completed at sector -1.
    const request = `${fields.dev} ${fields.rwbs === 'FF' ? 'flush' : fields.sector}`;
    switch (event) {
      case 'sched_switch':
        return this.switchThreads(cpu, fields);
      case 'sched_waking':
        return void this.wakers.set(subject(), actor);
      case 'sched_wakeup':
      case 'sched_wakeup_new':
        return this.wake(subject(), Number(fields.target_cpu), realTimePriority(fields.prio));
      case 'sched_migrate_task':
        return this.changeIfAwake(subject(), { cpu: Number(fields.dest_cpu) });
      case 'sched_pi_setprio':
        return this.inherit(subject(), fields);
      case 'set_priority':
        return this.setPriority(subject(), Number(fields.priority));
      case 'workqueue_queue_work': {
        const workqueue = String(fields.workqueue);
        return void this.sent.set(String(fields.work), { sender: actor, sentAt: ms, workqueue });
      }
      case 'workqueue_execute_start': {
        const workqueue = this.sent.get(String(fields.work))?.workqueue;
        this.changeIfAwake(current, { workqueue });
        return this.receive(current, String(fields.work));
      }
      case 'workqueue_execute_end':
        return this.changeIfAwake(current, { workqueue: undefined });
      case 'block_rq_issue':
        return void this.sent.set(request, { sender: actor, sentAt: ms });
      case 'block_rq_complete':
        return actor && this.receive(actor, request);
    }
  }

  private thread(id: number | string, name?: number | string): Thread {
    const pid = Number(id);
    const thread = this.threads.get(pid) ?? { pid, name: '', spans: [], handoffs: [] };
    this.threads.set(pid, thread);
    if (name !== undefined) thread.name = String(name);
    return thread;
  }

  private change(thread: Thread, changes: Partial<Span>): void {
    if (thread.pid === 0) return;
    const last = thread.spans.at(-1);
    const before = last ?? { state: 'sleeping', cpu: 0, priority: 0, isInherited: false };
    const span = {
      ...before,
      thread,
      from: this.now,
      to: this.endMs,
      waker: undefined,
      ...changes,
    };
    if (last) last.to = this.now;
    thread.spans.push(span);
    if (span.state === 'running') (this.runs[span.cpu] ??= []).push(span);
  }

  /** A sleep stays one span. Its end brings the priority and the CPU. */
  private changeIfAwake(thread: Thread, changes: Partial<Span>): void {
    const last = thread.spans.at(-1);
    if (last && !isAsleep(last)) this.change(thread, changes);
  }

  private switchThreads(cpu: number, fields: TraceRecord['fields']): void {
    const bits = Number(fields.prev_state) & TASK.asleep;
    const state = bits === 0 ? 'runnable' : bits === TASK.uninterruptible ? 'blocked' : 'sleeping';
    const [prev, next] = ['prev', 'next'].map((side) => ({
      thread: this.thread(fields[`${side}_pid`], fields[`${side}_comm`]),
      priority: realTimePriority(fields[`${side}_prio`]),
    }));
    this.change(prev.thread, { state, cpu, priority: prev.priority });
    this.change(next.thread, { state: 'running', cpu, priority: next.priority });
  }

  private wake(thread: Thread, cpu: number, priority: number): void {
    const last = thread.spans.at(-1);
    if (last && !isAsleep(last)) return;
    if (last) last.waker = this.wakers.get(thread);
    this.change(thread, { state: 'runnable', cpu, priority });
  }

  private inherit(thread: Thread, { oldprio, newprio }: TraceRecord['fields']): void {
    const last = thread.spans.at(-1);
    if (!last) return;
    if (!last.isInherited) this.ownPriorities.set(thread, realTimePriority(oldprio));
    const priority = realTimePriority(newprio);
    const isInherited = priority > (this.ownPriorities.get(thread) ?? 0);
    if (isAsleep(last)) last.isInherited = isInherited;
    else this.change(thread, { priority, isInherited });
  }

  private setPriority(thread: Thread, priority: number): void {
    this.ownPriorities.set(thread, priority);
    const last = thread.spans.at(-1);
    if (last?.isInherited && last.priority > priority) return;
    this.changeIfAwake(thread, { priority, isInherited: false });
  }

  private receive(thread: Thread, key: string): void {
    const sent = this.sent.get(key);
    if (sent) thread.handoffs.push({ at: this.now, ...sent });
    this.sent.delete(key);
  }
}

export function buildTimeline(records: TraceRecord[]): Timeline {
  const builder = new Builder(records.at(-1)?.ms ?? 0);
  for (const record of records) builder.add(record);
  return { threads: [...builder.threads.values()], runs: builder.runs };
}

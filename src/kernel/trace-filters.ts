/**
 * What the kernel drops before it reaches a trace buffer. A change of filter can take as long as a
 * hog runs, so no task's boost waits for one: tasks pass unless they are known to be ordinary.
 * Names only let more through, and never decide what a thread is.
 */
import { isCoveredByName, Sample, Sleep, Softirq } from '../core/feeds/tracefs/trace-terms';
import { KTHREADD_PID } from '../core/os/thread-kind';
import { bytesOfText } from '../rows/bytes';
import { readValue } from './files';
import type { EventPath, TracepointPath } from './tracepoints';

/** As in the engine's tables. Each starts with its length. */
interface PidLists {
  /** Ordinary tasks that make too many records. */
  mutedPids: Int32Array;
  /** Kernel threads that no pattern for names covers. */
  uncoveredPids: Int32Array;
}

/** A filter's text must fit in a page. */
const MOST_RANGES = 24;

/** Kernel threads that are real-time by default, and run all the time for everyone. */
const STANDING = ['irq/*', 'ktimers/*', 'rcu*', 'migration/*', 'sugov:*', 'psimon', 'watchdogd'];
/** SCHED_FIFO 1, on the kernel's scale. */
const IRQ_WORK_DEFAULT = 98;
const DEVICE_MINORS = 2 ** 20;

/**
 * Workers and IRQ threads come and go, and a new thread may still have kthreadd's name. Every
 * context switch is held against these, and a pattern that begins with `*` costs ten times as much.
 * They match at least the names that `isCoveredByName` accepts.
 */
const COVERED_GLOBS = ['k[wt][oh]r*', 'irq/*'];
const IN_HARD_IRQ = 'common_flags & 8';
/** `sched_wakeup` comes after the scheduler has decided whether the woken thread preempts. */
const NO_RESCHEDULE = '!(common_flags & 4)';

/** Not in an interrupt or a softirq, and with softirqs enabled: such a raise is left to ksoftirqd. */
const RAISED_BY_THREAD = '!(common_flags & 0xd8)';
/** Any task that goes into an uninterruptible sleep may have to wait for a starved thread. */
const BLOCKS = `prev_state & ${Sleep.Uninterruptible}`;
/** Not HRTIMER_MODE_HARD, and not in an interrupt or a softirq, where timers restart themselves. */
const SOFT_TIMER_OF_TASK = '!(mode & 8) && !(common_flags & 0x18)';

const pidsIn = (list: Int32Array): number[] => [...list.subarray(1, 1 + list[0])];
const any = (terms: string[]): string => `(${terms.join(' || ')})`;
const all = (terms: string[]): string => `(${terms.join(' && ')})`;
const named = (side: string, globs: string[]): string =>
  any(globs.map((glob) => `${side}comm ~ "${glob}"`));

/** Covers the pids with few ranges, by bridging the smallest gaps. */
function rangesOf(pids: Iterable<number>): [number, number][] {
  const sorted = [...pids].sort((a, b) => a - b);
  const gaps = sorted.slice(1).map((pid, index) => pid - sorted[index]);
  const widestBridged = Math.max(16, gaps.sort((a, b) => b - a)[MOST_RANGES - 1] ?? 0);
  const ranges: [number, number][] = [];
  for (const pid of sorted) {
    const last = ranges.at(-1);
    if (last && pid - last[1] <= widestBridged) last[1] = pid;
    else ranges.push([pid, pid]);
  }
  return ranges;
}

/** From the top down, so that it takes one comparison to pass over a process that is newer than all. */
function inRanges(field: string, ranges: [number, number][]): string {
  return ranges.reduce((lower, [from, to]) => {
    const above = `${field} >= ${from}`;
    return all([`${field} <= ${to}`, lower === '' ? above : any([above, lower])]);
  }, '');
}

/** zram does its I/O in the caller, so no thread is needed, and swapping would make four records a page. */
function notOnZram(): string[] {
  const major = Number(/^ *(\d+) zram$/m.exec(readValue('/proc/devices'))?.[1]);
  return major
    ? [any([`dev < ${major * DEVICE_MINORS}`, `dev >= ${(major + 1) * DEVICE_MINORS}`])]
    : [];
}

export class FilterTexts {
  /** Those that a scan has found. The feed's list lacks any whose birth it has missed. */
  scannedThreads: { pid: number; name: string }[] = [];

  constructor(
    private readonly ownPid: number,
    private readonly lists: PidLists,
    private readonly writebackRescuer: number,
    /** This kernel's fields that hold a string, as `system/event.field`. */
    private readonly textFields: string[],
  ) {}

  /** The filter for the instance that is read, or '' for none. */
  of(path: TracepointPath): string {
    const sampled = `!(index & ${Sample.Pages - 1})`;
    const audible = [this.ownPid, ...pidsIn(this.lists.mutedPids)].map(
      (pid) => `common_pid != ${pid}`,
    );
    if (path === 'filemap/mm_filemap_add_to_page_cache') return all([sampled, ...audible]);
    if (path === 'filemap/mm_filemap_delete_from_page_cache') return sampled;
    if (path === 'kmem/mm_page_alloc') return all([`!(pfn & ${Sample.Pages - 1})`, ...audible]);
    if (path === 'block/block_bio_queue') return all([...notOnZram(), ...audible]);
    if (path === 'block/block_bio_complete') return notOnZram()[0] ?? '';
    if (path === 'writeback/writeback_dirty_folio') return all(audible);
    if (path === 'task/task_newtask') return `common_pid == ${KTHREADD_PID}`;
    if (path === 'sched/sched_switch')
      return any([
        BLOCKS,
        ...['prev_', 'next_'].map((side) => this.matters(side, `${side}prio < 100`)),
      ]);
    if (path === 'irq/softirq_raise') return any([`vec == ${Softirq.Hrtimer}`, RAISED_BY_THREAD]);
    if (path === 'timer/hrtimer_start') return all([SOFT_TIMER_OF_TASK, ...audible]);
    // A third of a periodic task's records would be its timer's, and say little more than the switch.
    if (path === 'sched/sched_waking')
      return this.matters('', all(['prio < 100', `!(${IN_HARD_IRQ})`]));
    // No kernel thread holds a futex.
    if (path === 'sched/sched_pi_setprio') return `!${any(this.isKernelThread(''))}`;
    if (path === 'sched/sched_migrate_task') return any(this.isKernelThread(''));
    if (!path.startsWith('workqueue/')) return '';
    // It spins while a new worker is being made, and its records would push out that worker's.
    const notRescuer = `common_pid != ${this.writebackRescuer}`;
    const namesQueue = this.textFields.includes(`${path}.workqueue`);
    return namesQueue ? all([notRescuer, '!(workqueue ~ "events_bh*")']) : notRescuer;
  }

  /** The moments at which a raise may be due, for the instance that only wakes the daemon. */
  ofWakeUps(): [EventPath, string][] {
    const isRealTime = (side: string): string => all([`${side}prio < 100`, this.isNotOurs(side)]);
    // A task or a boosted thread has gone to sleep, perhaps to wait for what it has just asked.
    const sleeps = all([`prev_state & ${Sleep.Any}`, `!${named('prev_', STANDING)}`]);
    // A kernel thread has made way for a task, perhaps with work undone or passed on.
    const yields = all([
      named('prev_', ['*/*']),
      isRealTime('next_'),
      `!${named('next_', STANDING)}`,
    ]);
    // An interrupt has work for a thread, on a CPU that is busy.
    const interrupts = all([
      any([
        all(['prio < 100', named('', ['irq/*', 'ktimers/*'])]),
        named('', ['ksoftirqd/*', 'napi/*']),
      ]),
      `common_pid != 0 && common_pid != ${this.ownPid}`,
    ]);
    // A timer has woken a task, and the worker that it has interrupted keeps the CPU.
    const isHeldUp = all([IN_HARD_IRQ, NO_RESCHEDULE, 'prio < 100', 'COMM ~ "kworker*"']);
    return [
      ['sched/sched_switch', all([isRealTime('prev_'), any([sleeps, yields])])],
      ['sched/sched_wakeup', any([interrupts, isHeldUp])],
    ];
  }

  private isNotOurs(side: string): string {
    return `${side}pid != ${this.ownPid} && !${named(side, ['irq_work/*'])}`;
  }

  /** One side of a scheduler record is a real-time task or a kernel thread. */
  private matters(side: string, isRealTime: string): string {
    const kinds = any([isRealTime, ...this.isKernelThread(side)]);
    // A new irq_work/N sets its own priority late, perhaps after kprio has raised it.
    return all([kinds, any([this.isNotOurs(side), `${side}prio == ${IRQ_WORK_DEFAULT}`])]);
  }

  /** Terms of which any one is enough. */
  private isKernelThread(side: string): string[] {
    const scanned = this.scannedThreads
      .filter(({ name }) => !isCoveredByName(bytesOfText(name)))
      .map(({ pid }) => pid);
    const listed = pidsIn(this.lists.uncoveredPids);
    const ranges = rangesOf(new Set([KTHREADD_PID, ...listed, ...scanned]));
    return [inRanges(`${side}pid`, ranges), named(side, COVERED_GLOBS)];
  }
}

/** The tracepoints that the tracefs feed uses, as `system/event`. */
import { existsSync } from 'node:fs';

const WORK = 'work items are not followed';
const IO = 'disk I/O is not followed';
const DIRTY = 'dirty files are not followed';
const CACHE = "rt_page_ratio leaves out the tasks' page cache";
const ALLOCATION = 'kswapd loses its boost while a task allocates anonymous pages';

/** Tracepoints with the same loss are of no use without each other. */
const LOSSES = {
  'task/task_newtask': null,
  'task/task_rename': null,
  'sched/sched_process_exit': null,
  'sched/sched_switch': null,
  'sched/sched_waking': null,
  'sched/sched_migrate_task': null,
  'sched/sched_pi_setprio': "what a mutex's holder asks for does not count for its waiter",
  'workqueue/workqueue_queue_work': WORK,
  'workqueue/workqueue_execute_start': WORK,
  'workqueue/workqueue_execute_end': WORK,
  'block/block_bio_queue': IO,
  'block/block_rq_complete': IO,
  'block/block_bio_complete': 'I/O on dm and md devices counts for 5 s after it began',
  'writeback/writeback_dirty_folio': DIRTY,
  'writeback/writeback_single_inode': DIRTY,
  'writeback/sb_mark_inode_writeback': DIRTY,
  'writeback/sb_clear_inode_writeback': DIRTY,
  'writeback/writeback_start': 'a worker that is flushing is not told from the others',
  'filemap/mm_filemap_add_to_page_cache': CACHE,
  'filemap/mm_filemap_delete_from_page_cache': CACHE,
  'irq/softirq_raise': 'a sleeper behind a starved timer thread goes unnoticed',
  'timer/hrtimer_start': 'a sleeper behind a starved timer thread is not named',
  'vmscan/mm_vmscan_wakeup_kswapd': 'a task that wakes kswapd is noticed later',
  'vmscan/mm_vmscan_direct_reclaim_begin': 'a task that reclaims pages itself is noticed later',
  'vmscan/mm_vmscan_kswapd_wake': ALLOCATION,
  'vmscan/mm_vmscan_kswapd_sleep': ALLOCATION,
  'kmem/mm_page_alloc': ALLOCATION,
} as const;

export type TracepointPath = keyof typeof LOSSES;

/** Also one whose records only wake the reactor. Nobody reads those, so its format does not matter. */
export type EventPath = TracepointPath | 'sched/sched_wakeup';

export interface Tracepoint {
  path: TracepointPath;
  /** What happens without it, to complete "so ...". null: the feed cannot start. */
  loss: string | null;
}

export const TRACEPOINTS = Object.entries(LOSSES).map(([path, loss]) => ({
  path,
  loss,
})) as Tracepoint[];

/**
 * Events that the kernel itself turns on and off, at others. Every fork would pay for a filter on
 * each page, and only those that are taken while kswapd is awake matter.
 */
export const GATES: Partial<Record<EventPath, Record<'on' | 'off', TracepointPath[]>>> = {
  'kmem/mm_page_alloc': {
    on: ['vmscan/mm_vmscan_wakeup_kswapd', 'vmscan/mm_vmscan_kswapd_wake'],
    off: ['vmscan/mm_vmscan_kswapd_sleep'],
  },
};

/** The same events with the same fields, as older kernels call them. */
const FORMER_NAMES: Partial<Record<EventPath, string>> = {
  'writeback/writeback_dirty_folio': 'writeback/writeback_dirty_page',
};

/** `place` is the top of tracefs, or an instance. */
export function eventDirectory(place: string, path: EventPath): string {
  const former = FORMER_NAMES[path];
  const isFormer = former !== undefined && existsSync(`${place}/events/${former}`);
  return `${place}/events/${isFormer ? former : path}`;
}

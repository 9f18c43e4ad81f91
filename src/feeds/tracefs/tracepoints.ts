/** The tracepoints that the tracefs feed uses, as `system/event`. */
export interface Tracepoint {
  path: string;
  /** What is not followed without it, to complete "so ...". null: the feed cannot start. */
  loss: string | null;
}

export const TRACEPOINTS: Tracepoint[] = [
  { path: 'sched/sched_switch', loss: null },
  { path: 'sched/sched_waking', loss: null },
  { path: 'block/block_bio_queue', loss: 'disk I/O is not followed' },
];

/** The times of polling.ts, tracker/period-estimate.ts and loop/raised-workers.ts. */

/** Between reads while the feed polls, and so the longest that news then waits. */
export const POLL_PERIOD_US: i64 = 3_000;
/** Between readings of the raised workers' CPU clocks. A task's own items seldom fill this much time. */
export const CLOCK_PERIOD_US: i64 = 5_000;
/** The wake-up instance may fire in vain this many times more than polling would have. */
export const VAIN_WAKE_UPS: i64 = 8;
/** Then the feed polls for this long, and again if tasks have slept more often than it has polled. */
export const POLLING_US: i64 = 200_000;

/** A wake-up of the reactor that begins this long before a job may still be in its way. */
export const JOB_LEAD_US: i64 = 200;
/** Room for a job that is a little late or long. */
export const JOB_MARGIN_US: i64 = 30;
/** Nothing is put off for longer. Beside a longer job, a wake-up matters less. */
export const LONGEST_DELAY_US: i64 = 500;
/** A release this near to the expected time is on time. */
export const JITTER_US: i64 = 50;
/** A task that has no job for this long makes way for a lower one. */
export const LONGEST_PERIOD_US: i64 = 30_000;
/** The period is the mean over about this long, and no job is foreseen further from the last. */
export const HORIZON_US: i64 = 2_000_000;

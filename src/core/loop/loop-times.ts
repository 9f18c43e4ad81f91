/** Whatever the reactor does, it does in front of every lower task. These keep that short. */

/** The work of one wake-up is a _batch_. No step begins this long after the wake-up, except the first. */
export const BATCH_US: i64 = 26;
/** The same with tracefs, where waking up and reading take longer than that by themselves. */
export const READING_BATCH_US: i64 = 100;
/** After a read this long, the work waits for a wake-up of its own. */
export const LONG_READ_US: i64 = 150;
/** Between batches of bookkeeping, which can wait. */
export const BOOKKEEPING_PAUSE_US: i64 = 300;
/** Events may cut pauses short, until the work is this far ahead of the sleep. */
export const MOST_BUSY_US: i64 = 100;
/** With a backlog of trace records, this many batches of reading follow each batch of bookkeeping. */
export const READS_PER_BOOKKEEPING: i32 = 4;
/** How often a daemon that stands by tries the lock. Nobody reacts for this long in a restart. */
export const LOCK_POLL_US: i64 = 1000;

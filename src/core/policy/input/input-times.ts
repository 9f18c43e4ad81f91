/** A thread that brings input may run this long at once in front of a hog, before it has earned more. */
export const INPUT_BURST_US: i64 = 1_000;
/** It earns 1 µs in this many: enough for a control loop's traffic, and too little for bulk. */
export const INPUT_ONE_IN: i64 = 10;
/** With no more credit than this it is doing bulk work, and passes no hog for a while. */
export const LEAST_CREDIT_US: i64 = 200;
export const BULK_BAR_US: i64 = 1_000_000;
/** Each ordinary task that it wakes counts as this much, since that input was someone else's. */
export const ORDINARY_WAKE_US: i64 = 200;
/** It stays up this long after its last input. */
export const INPUT_LINGER_US: i64 = 50_000;
/** Between steps once it has proved light, if the feed does not watch it. A feed can be as late. */
export const INPUT_STEP_US: i64 = 5_000;
/** After this many reports of input behind a task that was no hog, the task has to be awake for HOG_US. */
export const VAIN_REPORTS_MOST: i32 = 8;
/** The eBPF feed reads a task's descriptors again after this, since one can be closed and reused unseen. */
export const FILES_TRUSTED_US: i64 = 1_000_000;

/** A thread that brings input may run this long at once in front of a hog, before it has earned more. */
export const INPUT_BURST_US: i64 = 1_000;
/** It earns 1 µs in this many: enough for a control loop's traffic, and too little for bulk. */
export const INPUT_ONE_IN: i64 = 10;
/** Each ordinary task that it wakes counts as this much, since that input was someone else's. */
export const ORDINARY_WAKE_US: i64 = 200;
/** Between steps once it has proved light, if the feed does not watch it. A feed can be as late. */
export const INPUT_STEP_US: i64 = 5_000;
/** After this many reports of input behind a task that was no hog, the task has to be awake for HOG_US. */
export const VAIN_REPORTS_MOST: i32 = 8;
/** A thread that no task is known to need runs this long, to show whom it serves. */
export const TRIAL_US: i64 = 150;
/** A hog earns one more trial with each such span, so that trials take about a tenth of its time. */
export const TRIAL_SPACING_US: i64 = 2_400;
/** The eBPF feed reads a task's descriptors again after this, since one can be closed and reused unseen. */
export const FILES_TRUSTED_US: i64 = 1_000_000;
/** A task spins once it has asked one file for input this often in vain without sleeping, */
export const SPIN_POLLS: i32 = 32;
/** and no further apart than this on average. A task that polls between its other work does not. */
export const SPIN_GAP_US: i64 = 30;

/** A real-time task that has been awake this long is a hog: it may be what starves a thread. */
export const HOG_US: i64 = 1_000;
/** The eBPF feed wakes a daemon at rest for one that has been awake this long. */
export const LONG_RUN_US: i64 = 3_000;
/** A thread is starved once it has been runnable this long. Shorter waits are ordinary turns. */
export const STARVED_US: i64 = 600;
/** The same with no hog in sight, as when many small tasks fill the CPU. */
export const STARVED_ANYWAY_US: i64 = 100_000;
/** Checks on a lasting wait grow rarer. A new wait is not left to those that are further apart than this. */
export const SPARSE_CHECKS_US: i64 = 3_000;
/** Most I/O is done sooner than this. The eBPF feed reports the rest as a wait. */
export const SLOW_IO_US: i64 = 3_000;
/** A lift outlasts the starving, and a hog is remembered, for about this long. */
export const LIFT_US: i64 = 250_000;

/** A task that is blocked this long for no known reason lends its priority to starved threads. */
export const ASSIST_US: i64 = 1_500;
/** The same if the wait may well be for something else: a dependency accounts for it, or the thread does bulk work. */
export const ASSIST_IN_DOUBT_US: i64 = 5_000;
/** When both hold, and always under `weighted` and `max`. A request can stand behind someone else's. */
export const ASSIST_AT_LAST_US: i64 = 50_000;

/** A boosted thread that waits this long does better with its share of normal-class time. */
export const OUTRANKED_US: i64 = 300_000;
/** The same when each CPU that it may use has a task as high that has been awake for OUTRANKED_US. */
export const OUTRANKED_BY_HOG_US: i64 = 5_000;
/** With no such task in sight, the boost is tried again after this: more than a throttling period. */
export const OUTRANKED_HOLD_US: i64 = 1_200_000;

/** A stall is told of once it has lasted this long. A wait that is in doubt is then believed. */
export const STALL_US: i64 = 1_000_000;
/** A grace period, a flush or a lock can take nearly this long with nothing amiss. */
export const OVERDUE_US: i64 = 100_000;
/** The service has this long to say what a sleeper waits for. Also the time between searches without relief. */
export const ANSWER_US: i64 = 250_000;
/** A feed can miss a waking, so /proc is asked this often whether a sleep goes on. */
export const CONFIRM_SLEEP_US: i64 = 1_000_000;
/** A task that sleeps this soon after queueing an item is likely to wait for it. */
export const OWN_ITEM_US: i64 = 25_000;
/** Between scans for the task that holds a CPU. A thread may also starve behind ordinary tasks, which none finds. */
export const RUNNER_SCAN_US: i64 = 3_000_000;

/** With relief, between searches while no thread starves. */
export const RELIEF_REST_US: i64 = 100_000;
/** One system call can need a dozen slices in turn. So for this long after one, the next comes sooner: */
export const SERIES_US: i64 = 100_000;
/** this is then the delay on that CPU, and the time between searches. */
export const SERIES_DELAY_US: i64 = 5_000;
/** What a slice costs the poller beside the thread's own time: two interrupts and two switches. */
export const SWITCH_US: i64 = 50;
/** Behind a task at 99, a thread waits this long for a turn: more than one of SCHED_RR's. */
export const EQUALS_TURN_US: i64 = 250_000;
/** Between steps meanwhile. */
export const TURN_STEP_US: i64 = 5_000;

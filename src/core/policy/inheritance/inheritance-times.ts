/** An open dependency that no thread is serving is taken for cancelled work after this long. */
export const ABANDONED_US: i64 = 100_000;
/** The block layer gives up on a request after 30 s. */
export const FORGOTTEN_US: i64 = 35_000_000;
/** A learned dependency ends once it is this old and has been wrong this many times in a row. */
export const WATCH_LIFETIME_US: i64 = 10_000_000;
export const WATCH_MISSES: i32 = 8;
/** rt_page_ratio is worked out at most this often, since that reads /proc/meminfo. */
export const RATIO_US: i64 = 100_000;

/** The longest wait of an IRQ thread below its base. The promise to users is 5 ms. */
export const LOWERED_WAIT_US: i64 = 4_000;
/** The same under `weighted` and `max`, where the promise is 100 ms. */
export const LOWERED_WAIT_BY_EQUATION_US: i64 = 50_000;
/** A step comes this much before that limit, so that the feed has time to catch up. */
export const LOWERED_SLACK_US: i64 = 1_000;
/** A feed reports a wait of this length. With a tick of 4 ms on top, that is within the promise. */
export const LOWERED_REPORT_US: i64 = 400;

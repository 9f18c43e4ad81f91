/** The times that every concern shares. Each folder has its own beside its rules. */

/** Between rounds of releases and bookkeeping, while there is anything to release. */
export const TICK_US: i64 = 25_000;
/** Between rounds at rest: the backstop for a wake-up that never came. */
export const REST_US: i64 = 1_000_000;
/** How long a boost outlives its last use. Within that time, using it again costs nothing. */
export const LINGER_US: i64 = 50_000;
/** A change that has stalled others, or served nobody, is not made again for this long. */
export const BAR_US: i64 = 1_000_000;
/**
 * The reactor's least sleep on a timer: a short job that has waited for one batch ends before the
 * next. So a budget or a slice is spent when no more than this is left.
 */
export const PAUSE_US: i64 = 130;
/** For what needs nothing until something happens. Thirty years, so that sums do not overflow. */
export const NEVER_US: i64 = 1_000_000_000_000_000;

/** Never negative, though another CPU may have noted a time since our clock was read. */
export function ageUs(sinceUs: i64, nowUs: i64): i64 {
  return nowUs > sinceUs ? nowUs - sinceUs : 0;
}

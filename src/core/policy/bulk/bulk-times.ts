/** Flushers and kswapd go back down after this, to see whether they still starve. */
export const BACKGROUND_US: i64 = 500_000;
/** A worker keeps its pool's boost on someone else's item for this long. Most items end sooner. */
export const OTHER_WORK_US: i64 = 400;
/** A rescuer that is awake has its boost for this long, and then does without it for as long. */
export const RESCUER_TURN_US: i64 = 25_000;

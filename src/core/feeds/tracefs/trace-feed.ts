/** The tracefs feed, as the loop sees it. Records are only of use in order, so it reads all or none. */
import { monotonicUs } from '../../os/clocks';
import { dispatch } from './dispatcher';
import { drain } from './merger';
import * as polling from './polling';
import { confirmHolders } from './tracker/lock-holders';
import * as periodEstimate from './tracker/period-estimate';
import { context } from './tracker/record-context';
import * as tracker from './tracker/tracker';

export { takeFilterChange } from './filter-lists';
export { readUpToUs, resume, setShortOfTime } from './merger';
export { pollPeriodUs } from './polling';
export { onFiltersWritten } from './tracker/lifecycle';

const RECORDS_PER_STEP = 64;

/** One step. Returns whether more records are waiting. */
export function readRecords(): bool {
  polling.beforeRead(monotonicUs());
  const nowUs = monotonicUs();
  const isBehind = drain(nowUs, RECORDS_PER_STEP, dispatch);
  polling.onSleeps(context.sleeps);
  context.sleeps = 0;
  if (isBehind) {
    tracker.onBehind();
    return true;
  }
  confirmHolders(nowUs);
  tracker.onCaughtUp();
  polling.afterRead(nowUs, context.hasNews);
  context.hasNews = false;
  return false;
}

/** One step of the search for ends that have been missed. Returns whether more is to do. */
export function tidy(): bool {
  return tracker.tidy(monotonicUs());
}

/** How much later than `atUs` a wake-up for work of that rank has to be, to keep out of a higher task's way. */
export function delayUs(atUs: i64, rank: i32): i64 {
  return rank >= periodEstimate.priority ? 0 : periodEstimate.delayUs(atUs);
}

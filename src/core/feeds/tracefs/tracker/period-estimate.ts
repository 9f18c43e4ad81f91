/** Foresees the jobs of the highest task that a timer wakes, so that reading can keep out of their way. */
import { ageUs } from '../../../policy/times';
import {
  HORIZON_US,
  JITTER_US,
  JOB_LEAD_US,
  JOB_MARGIN_US,
  LONGEST_DELAY_US,
  LONGEST_PERIOD_US,
} from '../trace-times';

/** Jobs are foreseen once this many have been on time. Twice as many are remembered. */
const STEADY = 2;
/** The period is kept in fractions of a microsecond, since its error adds up while the reading lags. */
const FINE_BITS = 8;

export let priority = 0;
let tid = 0;
/** Records have been lost since the last release. */
let hasLoss = false;
/** The last release, and the last one that was on time. */
let releasedUs: i64 = 0;
let onTimeUs: i64 = 0;
let confidence = 0;
/** So many periods have taken so long. */
let periodCount = 1;
let spanUs = 0;
let finePeriod = 1 << FINE_BITS;
/** From a release to the last sleep before the next: of the latest job, and their running median. */
let lastJobUs = 0;
let jobUs = 0;

/** Up to the horizon, so that 32 bits do. A 32-bit CPU divides longer numbers slowly. */
function recentUs(sinceUs: i64, nowUs: i64): i32 {
  return <i32>min(ageUs(sinceUs, nowUs), HORIZON_US);
}

export function onRelease(task: i32, taskPriority: i32, nowUs: i64): void {
  const gapUs = recentUs(releasedUs, nowUs);
  if (task !== tid) {
    if (taskPriority <= priority && gapUs < LONGEST_PERIOD_US) return;
    tid = task;
    confidence = 0;
  }
  priority = taskPriority;
  releasedUs = nowUs;
  const stepUs = 1 + (jobUs >> 2);
  jobUs += max(-stepUs, min(lastJobUs - jobUs, stepUs));

  const sinceUs = recentUs(onTimeUs, nowUs);
  const periods = ((sinceUs << FINE_BITS) + (finePeriod >> 1)) / finePeriod;
  const offBy = abs((sinceUs << FINE_BITS) - periods * finePeriod);
  const fits = periods > 0 && offBy < min(finePeriod >> 3, (<i32>JITTER_US) << FINE_BITS);
  // Any fraction of the true period would fit, so a gap needs a reason.
  const score = fits && (periods === 1 || hasLoss) ? confidence + 1 : confidence - 1;
  hasLoss = false;
  confidence = max(0, min(score, 2 * STEADY));
  // One that is late by chance says nothing about the next.
  if (!fits && score >= 0) return;
  onTimeUs = nowUs;
  if (score >= 0) setPeriod(spanUs + sinceUs, periodCount + periods);
  else setPeriod(gapUs, 1);
}

export function onSleep(task: i32, nowUs: i64): void {
  if (task === tid) lastJobUs = recentUs(releasedUs, nowUs);
}

export function onLoss(): void {
  hasLoss = true;
}

/** How much later than `atUs` a wake-up has to be, to come just after a job and not in front of it. */
export function delayUs(atUs: i64): i64 {
  const busyUs = JOB_LEAD_US + jobUs + JOB_MARGIN_US;
  const sinceUs = recentUs(onTimeUs, atUs);
  const phase = ((sinceUs + <i32>JOB_LEAD_US) << FINE_BITS) % finePeriod;
  const leftUs = busyUs - (phase >> FINE_BITS);
  const isForeseen = confidence >= STEADY && sinceUs < HORIZON_US;
  const isWorthIt = leftUs <= LONGEST_DELAY_US && finePeriod >> FINE_BITS > busyUs;
  return isForeseen && isWorthIt ? max(0, leftUs) : 0;
}

function setPeriod(tookUs: i32, count: i32): void {
  // Halving an odd count would change the mean.
  const shift = tookUs > HORIZON_US && (count & 1) === 0 ? 1 : 0;
  spanUs = min(tookUs >> shift, 2 * <i32>HORIZON_US);
  periodCount = count >> shift;
  finePeriod = max((spanUs << FINE_BITS) / periodCount, 1 << FINE_BITS);
}

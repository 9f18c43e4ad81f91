/** How far the feed's tables can be believed. With eBPF they are never behind. */
import { ageUs, NEVER_US, TICK_US } from '../policy/times';
import { header } from '../tables/engine-tables';

/** Too short for the kernel to go through all its pids. */
const PIDS_TRUSTED_US: i64 = 100_000;

/** False while the feed is behind, and shows threads as waiting that have long since run. */
export let trustsWaits = true;
/** For how long the records that it has read have had no gap, in which any thread may have run. */
export let gaplessUs = NEVER_US;
/** A request from before this time may have ended unseen. */
export let requestsTrustedUs: i64 = 0;
let behindSinceUs: i64 = 0;
/** Where the feed had got to after its last lost records. */
let gapUs: i64 = 0;

export function noteLag(lagUs: i64, hasLoss: bool, nowUs: i64): void {
  if (header.lagUs === 0) behindSinceUs = nowUs;
  header.lagUs = lagUs;
  // A feed that does not catch up within a tick may never. Then it is better to help in doubt.
  trustsWaits = lagUs === 0 || ageUs(behindSinceUs, nowUs) >= TICK_US;
  // Tables that the kernel keeps stay true through a loss.
  if (hasLoss && lagUs > 0) gapUs = nowUs - lagUs;
  gaplessUs = nowUs - lagUs - gapUs;
}

export function distrustRequestsBefore(timeUs: i64): void {
  requestsTrustedUs = max(requestsTrustedUs, timeUs);
}

/** The feed's unread records reach back so far that a pid may have been reused meanwhile. */
export function mayMissReuse(): bool {
  return header.lagUs > PIDS_TRUSTED_US;
}

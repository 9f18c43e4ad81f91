/**
 * The kernel tells of a waking before it takes the run queue's lock. So a thread can be seen to go to
 * sleep after the very waking that ends that sleep, and one that then starves causes no further event.
 */
import { addressOf } from '../../memory/table';
import { readRunState } from '../../os/procfs';
import { header } from '../../tables/engine-tables';
import { Entry, ThreadEntry } from '../../tables/feed-tables';
import { RunState } from '../../tables/feed-terms';
import { ageUs, TICK_US } from '../times';

export function mayBeAwake(entry: ThreadEntry): bool {
  return entry.wokenEarly && !entry.isAwake && header.lagUs === 0;
}

/** Asks /proc, which is worth a step. */
export function settleEarlyWake(entry: ThreadEntry, nowUs: i64): void {
  const state = entry.state;
  const sleptUs = entry.sinceUs;
  const isRunnable = readRunState(entry.pid) === RunState.Runnable;
  if (!mayBeAwake(entry) || entry.sinceUs !== sleptUs) return;
  // The waker may not have finished yet.
  entry.wokenEarly = !isRunnable && ageUs(sleptUs, nowUs) < TICK_US;
  if (!isRunnable) return;
  entry.awakeUs = sleptUs;
  atomic.cmpxchg<i32>(addressOf(entry) + offsetof<Entry>('state'), state, RunState.Runnable);
}

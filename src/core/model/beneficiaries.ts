/** For which task a thread has its boost. Only the recorder wants to know, to say whom another task has paid for. */
import { listenerOf } from '../policy/input/bearers';
import { State } from '../policy/terms';
import { flushSet, Kthread, memorySet, reclaimSet, RSet } from '../tables/engine-tables';
import { Pseudo } from '../tables/feed-terms';
import { lastTaskAt, serves } from './sets';

/** A task's id. Of several with the same priority, it is the one that came last. */
export function beneficiaryOf(thread: Kthread): i32 {
  const tid = taskServedBy(thread);
  return tid === 0 ? Pseudo.NoBeneficiary : tid;
}

function taskServedBy(thread: Kthread): i32 {
  const state = thread.machine.state;
  const donor = thread.donor;
  if (state === State.Assisting && donor) return donor.tid;
  if (state === State.Delivering || state === State.OnTrial)
    return lastTaskAt[listenerOf(thread)] || lastTaskAt[max(listenerOf(thread) - 1, 0)];
  if (state === State.Relieved || thread.top === 0) return 0;
  return (
    topOf(thread.ownSet, thread) ||
    topOf(thread.poolSet, thread) ||
    (serves(thread, flushSet) ? topOf(flushSet, thread) : 0) ||
    (serves(thread, memorySet) ? topOf(reclaimSet, thread) || topOf(memorySet, thread) : 0) ||
    lastTaskAt[thread.top]
  );
}

function topOf(set: RSet | null, thread: Kthread): i32 {
  return set && set.max === thread.top ? set.topTask : 0;
}

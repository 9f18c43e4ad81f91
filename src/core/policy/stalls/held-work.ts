/** What a starved thread has in hand that some task may be waiting for. */
import { timerCpuOf } from '../../model/cpus';
import { Kind, KTHREADD_PID, runsWorkItems } from '../../os/thread-kind';
import { Kthread } from '../../tables/engine-tables';
import { Activity, Pseudo } from '../../tables/feed-terms';
import { findRequest } from '../../tables/notes';
import { HOG_US } from '../starvation/starvation-times';
import { ageUs } from '../times';
import { Holds } from './patience';
import { OWN_ITEM_US } from './stall-times';

let isRcuStarved = false;
let isWorkGoingOn = false;

/** Before every thread is shown to `survey`. */
export function beginSurvey(): void {
  isRcuStarved = isWorkGoingOn = false;
}

export function survey(thread: Kthread, isStarved: bool): void {
  if (isStarved && thread.kind === Kind.Rcu) isRcuStarved = true;
  if (!isStarved && thread.entry.activity !== Activity.BetweenItems) isWorkGoingOn = true;
}

/** All but Holds.OwnItem. */
export function heldBy(thread: Kthread): i32 {
  let holds = heldByKind(thread);
  if (thread.pid === KTHREADD_PID || thread.isNewborn) holds |= Holds.NewThread;
  if (thread.entry.awakeUs !== thread.entry.sinceUs) holds |= Holds.Unfinished;
  if (timerCpuOf(thread)) holds |= Holds.Timers | (isRcuStarved ? 0 : Holds.RcuTimers);
  return holds;
}

/** For how long a high-resolution timer has been due that the thread has to expire, or 0. */
export function timerLateUs(thread: Kthread, nowUs: i64): i64 {
  const cpu = timerCpuOf(thread);
  return cpu && cpu.timersDueUs !== 0 ? ageUs(cpu.timersDueUs, nowUs) : 0;
}

/**
 * No note is taken of an item's end. But it cannot have ended if the worker has been awake ever
 * since, and is likely to be the one that a task waits for if that went to sleep right after.
 */
export function holdsItemOf(thread: Kthread, queuer: i32, sleptUs: i64): bool {
  const pool = thread.poolSet;
  const note = pool ? findRequest(queuer, pool.pool) : null;
  if (!note) return false;
  const sleptRightAfter = sleptUs >= note.queuedUs && sleptUs - note.queuedUs < OWN_ITEM_US;
  return thread.entry.awakeUs - note.queuedUs < HOG_US || sleptRightAfter;
}

function heldByKind(thread: Kthread): i32 {
  const kind = thread.kind;
  const ofDisk = thread.entry.disk === 0 ? 0 : Holds.Disk;
  if (kind === Kind.Rcu) return Holds.Rcu;
  if (kind === Kind.Irq) return ofDisk;
  if (kind === Kind.Ksoftirqd || kind === Kind.Other || kind === Kind.Kswapd)
    return ofDisk | Holds.MaybeDisk;
  if (!runsWorkItems(kind)) return 0;
  const items = Holds.Items | (isWorkGoingOn ? 0 : Holds.OnlyItems);
  if (thread.cpu < 0) return items | Holds.MaybeDisk;
  // kblockd is nearly all that a CPU's high-priority pool runs.
  const pool = thread.poolSet;
  const isHigh = pool !== null && (pool.pool & 1) !== 0;
  const completesIo = holdsItemOf(thread, Pseudo.DiskQueuer, thread.entry.awakeUs);
  return items | (isHigh || completesIo ? Holds.Disk : 0);
}

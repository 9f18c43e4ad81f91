/** Takes one thread from an observation, through the policy's step, to the scheduler. */
import { Region } from '../memory/regions';
import { copy, rowIn } from '../memory/table';
import { adoptForeignChange, changeSetting, isAlive, makesChanges } from '../model/actuator';
import { beneficiaryOf } from '../model/beneficiaries';
import { classify } from '../model/classifier';
import { diskServedBy } from '../model/disks';
import { addAssist } from '../model/history';
import * as outbox from '../model/outbox';
import { setLowered, setManager, setUnderserved, setUnraised } from '../model/roles';
import { kthreadd } from '../model/threads';
import * as queue from '../model/work-queue';
import { Packed, priorityIn, Setting } from '../os/setting';
import { recordSafety } from '../os/state-file';
import { isItemTimed, worthToReportBelow } from '../policy/bulk/other-work';
import { creditUs } from '../policy/input/delivery';
import { Observation } from '../policy/observation';
import { observe, totalRanUs, totalWaitedUs } from '../policy/observer';
import { onSliceStep } from '../policy/stalls/relief-turns';
import { mayDoBulkWork } from '../policy/starvation/lending';
import * as waitChecks from '../policy/starvation/wait-checks';
import { stuckSinceUs, stuckTask } from '../policy/starvation/waiters';
import { step, takesTurns } from '../policy/step';
import { ClassId, GuardId, State } from '../policy/terms';
import { ThreadState } from '../policy/thread-state';
import { ageUs, REST_US, TICK_US } from '../policy/times';
import { Cause, requestWalk, stepBy } from '../policy/walk-requests';
import { classTotals, guardTotals, Kthread } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { control } from '../tables/feed-tables';
import { Activity, EntryFlag, RunState } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { setup } from '../tables/setup-tables';
import { markNeed } from './need-marks';
import { watchWorker } from './raised-workers';

/** Counts the changes to a higher priority. */
export let raises = 0;
/** The thread's own state stays as it was until the change has been made. */
const next = rowIn<ThreadState>(Region.Private);

/** Returns false when the thread needs another go. */
export function stepThread(thread: Kthread, nowUs: i64): bool {
  if (!isAlive(thread)) return true;
  if (!classify(thread)) return false;
  if (isSettingInDoubt(thread) && adoptForeignChange(thread)) return false;

  const seen = observe(thread, nowUs);
  const sinceStepUs = ageUs(thread.steppedUs, nowUs);
  copy(next, thread.machine);
  step(next, seen, sinceStepUs);

  const setting = settingFor(thread, seen);
  let isRaised = priorityIn(setting) > priorityIn(thread.applied);
  if (setting !== thread.applied) {
    // Asking first costs a system call. A raise trusts the feed, if the feed can tell.
    if (!(isRaised && setup.seesSettingChanges) && adoptForeignChange(thread)) return false;
    if (changeSetting(thread, setting)) {
      classTotals[seen.top > 0 ? seen.threadClass : thread.threadClass].changes++;
    } else {
      isRaised = false;
      // At Base it has no deadline, and would keep a boost that could not be taken back.
      next.nextStepUs = min(next.nextStepUs, REST_US);
    }
  }
  if (isRaised) raises++;
  account(thread, seen, sinceStepUs);
  const before = thread.machine;
  if (seen.starver !== 0) {
    const ranUs: i64 = before.state === State.Relieved ? seen.ranUs : 0;
    onSliceStep(thread, ranUs, next.state !== State.Relieved, nowUs);
  }
  if (next.state > State.Inherited && (next.state !== before.state || next.lent !== before.lent))
    onEscalation(thread, seen, nowUs);
  else if (isRaised) waitChecks.onRaise(max(seen.top, next.lent), nowUs);
  keepState(thread, seen, nowUs);
  recordSafety(thread.record, setting === thread.applied && isSafeToKeep(seen));
  // It may have gone during a system call, and a free entry has to stay zeroes.
  if (isAlive(thread)) tellFeed(thread, seen);
  markNeed(thread, seen);
  return true;
}

function settingFor(thread: Kthread, seen: Observation): Setting {
  const setting = (takesTurns(next, seen) ? Packed.RoundRobin : Packed.Fifo) | next.priority;
  return next.priority === 0 || setting === thread.base
    ? thread.base
    : setting | Packed.ResetOnFork;
}

/**
 * Whether its priority could stay for a while if the daemon died. That rules out what needs a
 * daemon to end it in time: a lowering, a loan, a slice, a rescuer's turn, and bulk work.
 */
function isSafeToKeep(seen: Observation): bool {
  if (next.priority <= seen.base || next.state > State.Lifted) return false;
  if (seen.isRescuer || seen.doesBulkWork || seen.threadClass === ClassId.Flush) return false;
  return !next.isCapped;
}

/** A feed may miss that a boost was undone, as a new thread does to itself. It then starves. */
function isSettingInDoubt(thread: Kthread): bool {
  if (thread.entry.foreign !== 0) return true;
  return thread.isStarved && thread.machine.isBoosted && !setup.seesSettingChanges;
}

/** Books the time since the last step to the state that the thread has been in. */
function account(thread: Kthread, seen: Observation, sinceStepUs: i64): void {
  const before = thread.machine;
  const totals = classTotals[thread.threadClass];
  const waitedUs = max(0, totalWaitedUs - thread.waitedUs);
  if (thread.top > 0) totals.waitedUs += waitedUs;
  // Its dependents are news, and it has been waiting for as long as the news took.
  else if (seen.top > 0 || next.lent > 0)
    classTotals[seen.threadClass].waitedUs += min(waitedUs, seen.waitedUs);
  if (next.guard !== before.guard && next.guard !== GuardId.None) guardTotals[next.guard]++;
  if (!before.isBoosted) return;
  totals.boostedUs += sinceStepUs;
  totals.boostedCpuUs += seen.ranUs;
  if (next.guard !== GuardId.Budget) return;
  totals.budgetHits++;
  outbox.log(Notice.BudgetSpent, thread.pid, 0, thread.name);
}

function onEscalation(thread: Kthread, seen: Observation, nowUs: i64): void {
  waitChecks.onHelp(nowUs);
  const donor = stuckTask;
  if (next.state !== State.Assisting || !donor) return;
  thread.donor = donor;
  thread.donorSerial = donor.serial;
  thread.donorSinceUs = stuckSinceUs;
  if (donor.entry && mayDoBulkWork(next, seen)) donor.entry!.lendsToBulkWork = true;
  addAssist(donor, thread, min(seen.waitedUs, seen.blockedUs), nowUs);
}

function keepState(thread: Kthread, seen: Observation, nowUs: i64): void {
  thread.top = max(seen.top, next.lent);
  // A new thread has yet to be seen going to sleep.
  if (seen.isNewborn) next.nextStepUs = min(next.nextStepUs, TICK_US);
  if (thread === kthreadd && next.priority !== thread.machine.priority)
    requestWalk(Cause.Deadline, thread.top);
  copy(thread.machine, next);
  thread.threadClass = seen.threadClass;
  thread.steppedUs = nowUs;
  thread.ranUs = totalRanUs;
  thread.waitedUs = totalWaitedUs;
  thread.ordinaryWakes += seen.ordinaryWakes;
  thread.losses = control.lost;
  thread.isStarved = false;
  thread.trialPriority = 0;
  if (thread.top === 0) thread.wasSetFromOutside = false;
  stepBy(thread, nowUs + next.nextStepUs, isItemTimed(next, seen));
}

/** What the feed is to report of the thread from now on. */
function tellFeed(thread: Kthread, seen: Observation): void {
  const entry = thread.entry;
  const applied = priorityIn(thread.applied);
  entry.defaultPriority = seen.base;
  entry.raisedFor = applied > seen.base && makesChanges() ? beneficiaryOf(thread) : 0;
  entry.reportAtUs = next.state === State.Delivering ? totalRanUs + creditUs(next) : 0;
  if (seen.carriesWakeUps) setUnraised(thread, applied < seen.reactorPriority);
  if (seen.isIrq) {
    // The feed has to know before the disk's first interrupt.
    if (entry.disk === 0) entry.disk = diskServedBy(thread);
    setUnderserved(thread, applied < seen.top);
    setLowered(thread, next.state === State.Lowered, next.nextStepUs === REST_US);
  }
  if (!seen.isWorker) return;

  entry.reportWorthBelow = <u8>worthToReportBelow(next, seen);
  entry.isCapped = next.isCapped;
  if (setup.usesTracefs && seen.isAdaptive && next.isBoosted) watchWorker(thread);
  const isWanted = seen.isWanted || next.lent > 0;
  if (isWanted !== ((entry.flags & EntryFlag.ReportActivity) !== 0))
    entry.flags ^= EntryFlag.ReportActivity;
  // A new worker waits alike for its first wake-up. It and kthreadd would renew each other for ever.
  const awaitsWorker = entry.state === RunState.Blocked && entry.activity === Activity.BetweenItems;
  const isManager = isWanted && !seen.isNewborn && awaitsWorker;
  if ((setManager(thread, isManager) || isManager) && kthreadd)
    queue.add(kthreadd!, isManager ? thread.top : Rank.Bookkeeping);
}

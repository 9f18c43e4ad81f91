import { ageUs, elapsedUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Packed } from '../kernel/setting';
import { Kind } from '../kernel/thread-kind';
import { creditUs } from '../policy/input';
import type { Observation } from '../policy/observation';
import { step, takesTurns } from '../policy/step';
import { GuardId } from '../policy/terms';
import { State, ThreadState } from '../policy/thread-state';
import { Timing } from '../policy/timing';
import { Notice } from '../protocol/messages';
import { ClassTotal, Kthread, KthreadFlag, Queued, Task, Total } from '../tables/engine-layout';
import { Activity, Control, RunState, Thread, ThreadFlag } from '../tables/feed-layout';
import type { Actuator } from './actuator';
import type { Classifier } from './classifier';
import type { Disks } from './disks';
import type { History } from './history';
import type { Hogs } from './hogs';
import type { Observer } from './observer';
import { type Common, Part } from './part';
import { Cause, type Patrol } from './patrol';
import type { Relief } from './relief';
import type { Roles } from './roles';
import { loadState, storeState } from './state-rows';
import type { Threads } from './threads';
import type { Waiters } from './waiters';

/** Takes one thread from an observation, through the policy's step, to the scheduler. */
export class Stepper extends Part {
  /** These only count on, and wrap. */
  raises = 0;
  escalations = 0;
  private readonly next = new ThreadState();

  constructor(
    common: Common,
    private readonly threads: Threads,
    private readonly classifier: Classifier,
    private readonly observer: Observer,
    private readonly actuator: Actuator,
    private readonly roles: Roles,
    private readonly patrol: Patrol,
    private readonly waiters: Waiters,
    private readonly hogs: Hogs,
    private readonly history: History,
    private readonly disks: Disks,
    private readonly relief: Relief,
  ) {
    super(common);
  }

  /** Returns false when the thread needs another go. */
  step(thread: number, nowUs: number): boolean {
    const { rows, actuator, next } = this;
    if (!actuator.isAlive(thread)) return true;
    if (!this.classifier.classify(thread)) return false;
    if (this.isSettingInDoubt(thread) && actuator.adoptForeignChange(thread)) return false;

    const seen = this.observer.observe(thread, nowUs);
    const sinceStepUs = ageUs(rows[thread + Kthread.SteppedUs], nowUs);
    loadState(rows, thread, next);
    step(next, seen, sinceStepUs);

    const policy = takesTurns(next, seen) ? Packed.RoundRobin : Packed.Fifo;
    const base = rows[thread + Kthread.Base];
    const isBase = next.priority === 0 || (policy | next.priority) === base;
    const setting = isBase ? base : policy | next.priority | Packed.ResetOnFork;
    const applied = rows[thread + Kthread.Applied];
    if (setting !== applied) {
      const isRaise = (setting & Packed.PriorityMask) > (applied & Packed.PriorityMask);
      // Looking first costs two system calls. A raise trusts the feed, if the feed can tell.
      if (!(isRaise && actuator.seesSettingChanges) && actuator.adoptForeignChange(thread))
        return false;
      if (actuator.change(thread, setting)) {
        this.count(
          seen.top > 0 ? seen.threadClass : rows[thread + Kthread.Class],
          ClassTotal.Changes,
          1,
        );
        if (isRaise) this.raises = (this.raises + 1) & 0xffff;
      } else {
        // At Base it has no deadline, and would keep a boost that could not be taken back.
        next.lookUs = Math.min(next.lookUs, Timing.RestUs);
      }
    }
    this.account(thread, seen, sinceStepUs);
    if (seen.starver !== 0) {
      const ranUs = rows[thread + Kthread.State] === State.Relieved ? seen.ranUs : 0;
      this.relief.onStep(thread, ranUs, next.state !== State.Relieved, nowUs);
    }
    if (next.state > State.Inherited) this.noteEscalation(thread, seen, nowUs);
    this.store(thread, seen, nowUs);
    this.followRoles(thread, seen);
    return true;
  }

  /** A feed may miss that a boost was undone, as a new thread does to itself. It then starves. */
  private isSettingInDoubt(thread: number): boolean {
    const { rows } = this;
    if (this.feed[rows[thread + Queued.Entry] + Thread.Foreign] !== 0) return true;
    const isStarved = (rows[thread + Kthread.Flags] & KthreadFlag.Starved) !== 0;
    return (
      isStarved &&
      rows[thread + Kthread.State] >= State.Inherited &&
      !this.actuator.seesSettingChanges
    );
  }

  /** Books the time since the last step to the state that the thread has been in. */
  private account(thread: number, seen: Observation, sinceStepUs: number): void {
    const { rows, next } = this;
    const before = rows[thread + Kthread.State];
    const threadClass = rows[thread + Kthread.Class];
    const waitedUs = elapsedUs(rows[thread + Kthread.WaitedUs], this.observer.totalWaitedUs);
    if (rows[thread + Kthread.Top] > 0)
      this.count(threadClass, ClassTotal.WaitedUs, Math.max(0, waitedUs));
    // Its dependents are news, and it has been waiting for as long as the news took.
    else if (seen.top > 0 || next.lent > 0)
      this.count(
        seen.threadClass,
        ClassTotal.WaitedUs,
        Math.max(0, Math.min(waitedUs, seen.waitedUs)),
      );
    if (before >= State.Inherited) {
      this.count(threadClass, ClassTotal.BoostedUs, sinceStepUs);
      this.count(threadClass, ClassTotal.BoostedCpuUs, seen.ranUs);
    }
    if (next.guard !== rows[thread + Kthread.Guard] && next.guard !== GuardId.None)
      this.totals[Total.Guards + next.guard]++;
    if (next.state !== State.Throttled || before < State.Inherited) return;
    this.count(threadClass, ClassTotal.BudgetHits, 1);
    this.actuator.log(Notice.BudgetSpent, thread, 0);
  }

  private count(threadClass: number, total: ClassTotal, amount: number): void {
    this.totals[Total.Classes + threadClass * ClassTotal.Count + total] += amount;
  }

  private noteEscalation(thread: number, seen: Observation, nowUs: number): void {
    const { rows, next, waiters } = this;
    if (next.state === rows[thread + Kthread.State] && next.lent === rows[thread + Kthread.Lent])
      return;
    this.escalations = (this.escalations + 1) & 0xffff;
    if (next.state < State.Assisting) return;
    const donor = next.state === State.Assisting ? waiters.stuck : this.hogs.waiter;
    rows[thread + Kthread.Donor] = donor;
    rows[thread + Kthread.DonorSerial] = rows[donor + Task.Serial];
    rows[thread + Kthread.DonorSinceUs] = waiters.stuckSinceUs;
    if (next.state === State.Assisting)
      this.history.addAssist(
        donor,
        rows[thread + Queued.Pid],
        Math.min(seen.waitedUs, seen.blockedUs),
        nowUs,
      );
  }

  private store(thread: number, seen: Observation, nowUs: number): void {
    const { rows, next, observer } = this;
    const top = Math.max(seen.top, next.lent);
    // A new thread has yet to be seen going to sleep.
    if (seen.isNewborn) next.lookUs = Math.min(next.lookUs, Timing.TickUs);
    const isMoved = next.priority !== rows[thread + Kthread.Priority];
    if (isMoved && thread === this.threads.kthreadd) this.patrol.request(Cause.Deadline, top);
    storeState(rows, thread, next);
    rows[thread + Kthread.Class] = seen.threadClass;
    rows[thread + Kthread.Top] = top;
    rows[thread + Kthread.SteppedUs] = nowUs;
    rows[thread + Kthread.RanUs] = observer.totalRanUs;
    rows[thread + Kthread.WaitedUs] = observer.totalWaitedUs;
    rows[thread + Kthread.OrdinaryWakes] = observer.totalWakes;
    this.feed[rows[thread + Queued.Entry] + Thread.ReportAtUs] =
      next.state === State.Delivering ? wrappingSum(observer.totalRanUs, creditUs(next)) | 1 : 0;
    rows[thread + Kthread.Losses] = this.feed[Control.Lost];
    rows[thread + Kthread.Flags] &= ~(
      KthreadFlag.Starved | (top === 0 ? KthreadFlag.SetFromOutside : 0)
    );
    this.patrol.expectStepIn(next.lookUs, nowUs);
  }

  private followRoles(thread: number, seen: Observation): void {
    const { rows, feed, roles } = this;
    const entry = rows[thread + Queued.Entry];
    const applied = rows[thread + Kthread.Applied] & Packed.PriorityMask;
    if (seen.carriesWakeUps)
      roles.set(thread, KthreadFlag.Unraised, applied < seen.reactorPriority);
    if (seen.isIrq) {
      // The feed has to know before the disk's first interrupt.
      feed[entry + Thread.Disk] ||= this.disks.diskServedBy(thread);
      const isLowered = this.next.state === State.Lowered;
      roles.set(thread, KthreadFlag.Underserved, applied < seen.top);
      roles.set(thread, KthreadFlag.Lowered, isLowered);
      if (isLowered) roles.haveFeedWatch(thread, this.next.lookUs === Timing.RestUs);
    }
    if (rows[thread + Kthread.Kind] !== Kind.Worker) return;

    const isWanted = seen.isWanted || this.next.lent > 0;
    const isReported = (feed[entry + Thread.Flags] & ThreadFlag.ReportActivity) !== 0;
    if (isWanted !== isReported && this.actuator.isAlive(thread))
      feed[entry + Thread.Flags] ^= ThreadFlag.ReportActivity;
    // A new worker waits alike for its first wake-up. It and kthreadd would renew each other for ever.
    const isManager =
      isWanted &&
      !seen.isNewborn &&
      feed[entry + Thread.State] === RunState.Blocked &&
      feed[entry + Thread.Activity] === Activity.BetweenItems;
    const { kthreadd } = this.threads;
    const hasChanged = roles.set(thread, KthreadFlag.Manager, isManager);
    if ((hasChanged || isManager) && kthreadd !== 0)
      this.queue.add(kthreadd, isManager ? rows[thread + Kthread.Top] : 0);
  }
}

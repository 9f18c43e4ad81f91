import { elapsedUs } from '../../../elapsed';
import {
  Activity,
  Control,
  EventKind,
  Limit,
  DependencyRelation,
  Progress,
  TargetKind,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import { type EventContext, InInterrupt } from './event-context';
import type { DirtyInodes } from './dirty-inodes';
import { Donor, type Dependencies } from './dependencies';
import type { Input } from './input';
import type { Pools } from './pools';
import type { Roster } from './roster';
import { Row, Cache } from '../../../tables/cache';
import type { Waits } from './waits';
import type { Watches } from './watches';

const enum Pending {
  Handle,
  DonorAt,
}

/** Work items, from their queueing to their end, and the flushers among them. */
export class Work {
  private readonly words: Int32Array;
  /** A cancelled item has no record. Its row ages out, and the engine ends its dependency. */
  private readonly pending = new Cache(12, Pending.DonorAt + Donor.Words);
  /** The backing device that each flusher's work item is for, once it has run. */
  private readonly flushers = new Cache(8, 1);

  constructor(
    private readonly context: EventContext,
    private readonly roster: Roster,
    private readonly dependencies: Dependencies,
    private readonly watches: Watches,
    private readonly pools: Pools,
    private readonly inodes: DirtyInodes,
    private readonly input: Input,
    private readonly waits: Waits,
  ) {
    this.words = context.words;
  }

  onQueue(
    work: number,
    functionLow: number,
    functionHigh: number,
    isFlusher: boolean,
    pool: number,
  ): void {
    const { dependencies, pending } = this;
    const queuer = this.roster.actor();
    const earlier = pending.find(work, 0);
    const earlierHandle = earlier === 0 ? 0 : pending.words[earlier + Pending.Handle];
    const isPending = dependencies.findOpen(earlierHandle) !== 0;
    const origin = this.input.originOf(queuer);
    this.input.onQueue(work, functionLow, functionHigh, pool, origin);
    if (origin === 0) this.waits.onQueue(queuer, pool, functionLow, functionHigh);
    if (isFlusher && this.flushesDirtyInodes(work)) {
      dependencies.setDonor(Limit.FlushSource, 0, 0, DependencyRelation.ByDirty);
    } else if (
      !dependencies.takeDonorOf(queuer, DependencyRelation.ByWork) &&
      !this.watches.useForWork(work)
    ) {
      // mod_delayed_work takes a pending item off its pool and queues it again.
      if (!isPending) return;
      dependencies.loadDonor(pending.words, earlier + Pending.DonorAt, DependencyRelation.ByWork);
    }
    dependencies.upstream ||= origin;
    const handle = dependencies.open(TargetKind.ToPool, pool, functionLow, functionHigh);
    if (queuer !== 0) this.words[queuer + Thread.LastDependency] = handle;
    if (
      isPending &&
      pending.words[earlier + Pending.DonorAt + Donor.Priority] > dependencies.priority
    )
      return dependencies.close(handle);
    if (isPending) dependencies.close(earlierHandle);
    const row = pending.claim(work, 0, this.context.nowUs);
    pending.words[row + Pending.Handle] = handle;
    dependencies.storeDonor(pending.words, row + Pending.DonorAt);
  }

  onStart(work: number, workFunction: number): void {
    const { words, dependencies, pending } = this;
    const worker = this.worker();
    if (worker !== 0) {
      dependencies.finishJob(worker);
      this.setActivity(worker, Activity.Executing);
      words[worker + Thread.Work] = work;
      this.input.advance(work, Progress.Queued, Progress.Started);
      this.pools.onStart(worker, workFunction);
    }
    const row = pending.find(work, 0);
    if (row === 0) return;
    const handle = pending.words[row + Pending.Handle];
    if (worker === 0) {
      dependencies.close(handle);
    } else if (this.context.tables.findDependency(handle) !== 0) {
      words[worker + Thread.HeldDependency] = handle;
      dependencies.passDonor(pending.words, row + Pending.DonorAt, worker);
      dependencies.chargeWait(
        handle,
        elapsedUs(pending.words[row + Row.TouchedUs], this.context.nowUs),
      );
    }
    pending.remove(row);
  }

  onEnd(): void {
    const worker = this.worker();
    if (worker === 0) return;
    this.input.advance(this.words[worker + Thread.Work], Progress.Started, Progress.Done);
    this.dependencies.finishJob(worker);
    this.setActivity(worker, Activity.BetweenItems);
  }

  /** Once per pass, so a flusher that began for others is noticed when a task's inode joins in. */
  onFlushPass(bdi: number): void {
    const { words, dependencies, flushers } = this;
    const worker = this.worker();
    if (worker === 0) return;
    flushers.words[flushers.claim(words[worker + Thread.Work], 0, this.context.nowUs)] = bdi;
    if (words[worker + Thread.DonorSource] > 0) return;
    this.setActivity(worker, Activity.Flushing);
    if (words[worker + Thread.DonorSource] !== 0 || !this.inodes.areOn(bdi)) return;
    dependencies.setDonor(Limit.FlushSource, 0, 0, DependencyRelation.ByDirty);
    dependencies.assign(worker);
  }

  /** For a kernel whose records do not name the workqueue. */
  hasFlushed(work: number): boolean {
    return this.flushers.find(work, 0) !== 0;
  }

  /** Items of a BH workqueue run in a softirq, on no worker. */
  private worker(): number {
    return this.context.flags & InInterrupt.SoftIrq ? 0 : this.roster.kernelActor();
  }

  private flushesDirtyInodes(work: number): boolean {
    const row = this.flushers.find(work, 0);
    return row === 0 ? this.inodes.exist : this.inodes.areOn(this.flushers.words[row]);
  }

  private setActivity(worker: number, activity: Activity): void {
    const { words } = this;
    const wasFlushing = words[worker + Thread.Activity] === Activity.Flushing;
    words[worker + Thread.Activity] = activity;
    if (wasFlushing === (activity === Activity.Flushing) || words[Control.Follow] === 0) return;
    if (words[worker + Thread.Flags] & ThreadFlag.ReportActivity)
      this.context.announce(EventKind.ThreadChanged, words[worker + Thread.Pid]);
  }
}

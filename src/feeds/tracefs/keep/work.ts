import { elapsedUs } from '../../../elapsed';
import {
  Activity,
  Control,
  EventKind,
  Limit,
  LinkRelation,
  TargetKind,
  Thread,
  ThreadFlag,
} from '../../layout';
import { type Book, Context } from './book';
import type { DirtyInodes } from './dirty-inodes';
import { Baton, type Links } from './links';
import type { Pools } from './pools';
import type { Roster } from './roster';
import { Row, Table } from './table';
import type { Watches } from './watches';

const enum Claim {
  Handle,
  BatonAt,
}

/** Work items, from their queueing to their end, and the flushers among them. */
export class Work {
  private readonly words: Int32Array;
  /** A cancelled item has no record. Its claim ages out, and the engine ends its link. */
  private readonly claims = new Table(12, Claim.BatonAt + Baton.Words);
  /** The backing device that each flusher's work item is for, once it has run. */
  private readonly flushers = new Table(8, 1);

  constructor(
    private readonly book: Book,
    private readonly roster: Roster,
    private readonly links: Links,
    private readonly watches: Watches,
    private readonly pools: Pools,
    private readonly inodes: DirtyInodes,
  ) {
    this.words = book.words;
  }

  /** `cpu` and `wokenPid` are for `Pools.choose`. */
  onQueue(
    work: number,
    functionLow: number,
    functionHigh: number,
    isFlusher: boolean,
    cpu: number,
    wokenPid: number,
  ): void {
    const { links, claims } = this;
    const queuer = this.roster.actor();
    const earlier = claims.find(work, 0);
    const earlierHandle = earlier === 0 ? 0 : claims.words[earlier + Claim.Handle];
    const isPending = links.findOpen(earlierHandle) !== 0;
    const pool = this.pools.choose(cpu, functionLow, wokenPid);
    if (isFlusher && this.flushesDirtyInodes(work)) {
      links.need(Limit.FlushSource, 0, 0, LinkRelation.ByDirty);
    } else if (!links.needOf(queuer, LinkRelation.ByWork) && !this.watches.useForWork(work)) {
      // mod_delayed_work takes a pending item off its pool and queues it again.
      if (!isPending) return;
      links.needFrom(claims.words, earlier + Claim.BatonAt, LinkRelation.ByWork);
    }
    const handle = links.open(TargetKind.ToPool, pool, functionLow, functionHigh);
    if (queuer !== 0) this.words[queuer + Thread.LastLink] = handle;
    if (isPending && claims.words[earlier + Claim.BatonAt + Baton.Priority] > links.priority)
      return links.close(handle);
    if (isPending) links.close(earlierHandle);
    const claim = claims.claim(work, 0, this.book.nowUs);
    claims.words[claim + Claim.Handle] = handle;
    links.storeBaton(claims.words, claim + Claim.BatonAt);
  }

  onStart(work: number, workFunction: number): void {
    const { words, links, claims } = this;
    const worker = this.worker();
    if (worker !== 0) {
      links.finishJob(worker);
      this.setActivity(worker, Activity.Executing);
      words[worker + Thread.Work] = work;
      this.pools.onStart(worker, workFunction);
    }
    const claim = claims.find(work, 0);
    if (claim === 0) return;
    const handle = claims.words[claim + Claim.Handle];
    if (worker === 0) {
      links.close(handle);
    } else if (this.book.ledger.findLink(handle) !== 0) {
      words[worker + Thread.HeldLink] = handle;
      links.passBaton(claims.words, claim + Claim.BatonAt, worker);
      links.chargeWait(handle, elapsedUs(claims.words[claim + Row.TouchedUs], this.book.nowUs));
    }
    claims.remove(claim);
  }

  onEnd(): void {
    const worker = this.worker();
    if (worker === 0) return;
    this.links.finishJob(worker);
    this.setActivity(worker, Activity.BetweenItems);
  }

  /** Once per pass, so a flusher that began for others is noticed when a task's inode joins in. */
  onFlushPass(bdi: number): void {
    const { words, links, flushers } = this;
    const worker = this.worker();
    if (worker === 0) return;
    flushers.words[flushers.claim(words[worker + Thread.Work], 0, this.book.nowUs)] = bdi;
    if (words[worker + Thread.BatonSource] > 0) return;
    this.setActivity(worker, Activity.Flushing);
    if (words[worker + Thread.BatonSource] !== 0 || !this.inodes.areOn(bdi)) return;
    links.need(Limit.FlushSource, 0, 0, LinkRelation.ByDirty);
    links.assign(worker);
  }

  /** Items of a BH workqueue run in a softirq, on no worker. */
  private worker(): number {
    return this.book.context & Context.SoftIrq ? 0 : this.roster.kernelActor();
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
      this.book.announce(EventKind.ThreadChanged, words[worker + Thread.Pid]);
  }
}

import { elapsedUs } from '../elapsed';
import { wrappingSum } from '../small';
import { Scope } from '../policy/terms';
import { Timing } from '../policy/timing';
import { hasEnded, Prospect } from '../policy/waits';
import { At, Followed, Header, Kthread, Member, Queued, RSet, Task } from '../tables/engine-layout';
import { Control, Dependency, RunState, TargetKind, Thread } from '../tables/feed-layout';
import { entryOfRow } from '../tables/rows';
import type { Dependencies } from './dependencies';
import type { Disks } from './disks';
import { type Common, Part } from './part';
import { type Waiters, Walk } from './waiters';

/** Goes round the followed dependencies once in each tick, and ends those that have lingered or leaked. */
export class Sweep extends Part {
  /** It has found a task waiting that the last patrol did not know of. Its reader clears it. */
  hasNews = false;
  private left = 0;

  constructor(
    common: Common,
    private readonly dependencies: Dependencies,
    private readonly waiters: Waiters,
    private readonly disks: Disks,
  ) {
    super(common);
  }

  get isUnderWay(): boolean {
    return this.left > 0;
  }

  begin(): void {
    this.left = this.dependencies.listed;
  }

  /** Looks at one. Whether its task waits matters only while some thread starves. */
  step(anyStarves: boolean, nowUs: number): void {
    const { rows, feed, dependencies } = this;
    this.left--;
    const dependency = dependencies.unlist();
    if (rows[dependency + Followed.Handle] === 0) return;
    if (dependencies.isOrphan(dependency)) return dependencies.endNow(dependency, nowUs);

    const entry = entryOfRow(dependency);
    const refs = feed[entry + Dependency.Refs];
    // The feed may yet tell of a later use.
    const usedUs = wrappingSum(feed[entry + Dependency.TouchedUs], this.rows[Header.LagUs]);
    const quietUs = elapsedUs(usedUs, nowUs);
    if (refs <= 1) rows[dependency + Followed.Skipped] = feed[Control.Skipped];
    // Asking the threads is not worth it before the shortest of the limits.
    const prospect =
      refs <= 1
        ? this.prospectOfClosed(dependency, entry)
        : quietUs < Timing.AbandonedUs
          ? Prospect.Queued
          : this.prospectOf(dependency, entry);
    if (hasEnded(prospect, quietUs) && dependencies.end(dependency, refs, nowUs)) return;

    dependencies.list(dependency);
    const task = rows[dependency + Followed.Task];
    const isRemapped =
      feed[entry + Dependency.Kind] === TargetKind.ToDisk &&
      rows[dependency + Followed.Map] !== this.disks.version;
    if (isRemapped) this.queue.add(dependency, Math.max(1, rows[task + Task.Priority]));
    if (anyStarves && refs > 1 && task !== At.Flushers && this.waiters.inspect(task, nowUs))
      this.hasNews = true;
  }

  /** A task that waits for free pages allocates none, and so cannot renew its need. */
  private prospectOfClosed(dependency: number, entry: number): Prospect {
    const { rows, feed } = this;
    const ofTask = rows[rows[dependency + Followed.Task] + Queued.Entry];
    const awaitsPages =
      feed[entry + Dependency.Kind] === TargetKind.ToReclaim &&
      feed[Control.KswapdAwake] !== 0 &&
      feed[ofTask + Thread.State] === RunState.Blocked;
    return awaitsPages && ofTask !== 0 ? Prospect.InHand : Prospect.Done;
  }

  private prospectOf(dependency: number, entry: number): Prospect {
    const { rows, feed } = this;
    const kind = feed[entry + Dependency.Kind];
    // The event that the kernel skipped may have been the completion.
    const isInDoubt = rows[dependency + Followed.Skipped] !== feed[Control.Skipped];
    if (isInDoubt && kind === TargetKind.ToDisk) return Prospect.Nobody;
    const task = rows[dependency + Followed.Task];
    const handle = rows[dependency + Followed.Handle];
    const ofTask = rows[task + Queued.Entry];
    if (ofTask !== 0 && feed[ofTask + Thread.HeldDependency] === handle) return Prospect.InHand;
    for (
      let member = rows[task + Task.FirstMember];
      member !== 0;
      member = rows[member + Member.NextOfTask]
    ) {
      if (rows[member + Member.Serial] !== rows[dependency + Followed.Serial]) continue;
      const set = rows[member + Member.Set];
      if (kind !== TargetKind.ToDisk) return this.prospectIn(set, handle);
      // A disk whose threads have gone, as when it is unplugged, completes nothing more.
      if (rows[set + RSet.Thread] === 0) return Prospect.Nobody;
    }
    return kind === TargetKind.ToDisk ? Prospect.Queued : Prospect.Nobody;
  }

  private prospectIn(set: number, handle: number): Prospect {
    const { rows, feed } = this;
    const isPool = rows[set + RSet.Scope] === Scope.Pool;
    let prospect = Prospect.Nobody;
    let thread = rows[set + RSet.Thread];
    for (let left: number = Walk.MostWorkers; thread !== 0 && left > 0; left--) {
      const entry = rows[thread + Queued.Entry];
      if (feed[entry + Thread.HeldDependency] === handle) return Prospect.InHand;
      const state = feed[entry + Thread.State];
      if (isPool && state !== RunState.Idle && state !== RunState.Waiting)
        prospect = Prospect.Queued;
      thread = isPool ? rows[thread + Kthread.NextInPool] : 0;
    }
    return thread === 0 ? prospect : Prospect.Queued;
  }
}

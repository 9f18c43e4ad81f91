import { wrappingProduct } from '../../../small';
import {
  Control,
  EventKind,
  Limit,
  Dependency,
  DependencyRelation,
  TargetKind,
  Thread,
} from '../../../tables/feed-layout';
import { firstSlot, dependencyAt } from '../../../tables/feed-tables';
import type { EventContext } from './event-context';

/** On whose behalf something is done, as three words in a row: the same as Thread.DonorSource on. */
export const enum Donor {
  Source,
  Priority,
  Depth,
  Words,
}

const RUN_BITS = 5;

/** Opens and closes dependencies. The engine frees them after they have lingered. */
export class Dependencies {
  /** The need that the next dependency is for. `setDonor`, `takeDonorOf` and `loadDonor` fill it in. */
  source = 0;
  priority = 0;
  depth = 0;
  upstream = 0;
  private relation = DependencyRelation.ByIo;
  private readonly words: Int32Array;
  /** For each run of slots, whether one may be in use. A loss would take too long over them all. */
  private readonly usedRuns = new Uint8Array(Limit.Slots >> RUN_BITS);

  constructor(private readonly context: EventContext) {
    this.words = context.words;
  }

  setDonor(source: number, priority: number, depth: number, relation: DependencyRelation): void {
    this.source = source;
    this.priority = priority;
    this.depth = depth;
    this.relation = relation;
    this.upstream = 0;
  }

  /** A real-time task's own need, or that of whoever a kernel thread is working for, if any. */
  takeDonorOf(actor: number, relation: DependencyRelation): boolean {
    const { words } = this;
    if (actor === 0) return false;
    if (this.context.counts(actor)) {
      this.setDonor(words[actor + Thread.Pid], words[actor + Thread.Priority], 0, relation);
      return true;
    }
    const source = words[actor + Thread.DonorSource];
    const depth = words[actor + Thread.DonorDepth];
    if (source === 0 || depth >= Limit.MaxDepth) return false;
    this.setDonor(
      source,
      words[actor + Thread.DonorPriority],
      depth + 1,
      DependencyRelation.ByChain,
    );
    this.upstream = words[actor + Thread.Pid];
    return true;
  }

  loadDonor(from: Int32Array, donor: number, relation: DependencyRelation): void {
    const priority = from[donor + Donor.Priority];
    this.setDonor(from[donor + Donor.Source], priority, from[donor + Donor.Depth], relation);
  }

  storeDonor(into: Int32Array, donor: number): void {
    into[donor + Donor.Source] = this.source;
    into[donor + Donor.Priority] = this.priority;
    into[donor + Donor.Depth] = this.depth;
  }

  passDonor(from: Int32Array, donor: number, thread: number): void {
    const { words } = this;
    words[thread + Thread.DonorSource] = from[donor + Donor.Source];
    words[thread + Thread.DonorPriority] = from[donor + Donor.Priority];
    words[thread + Thread.DonorDepth] = from[donor + Donor.Depth];
  }

  /** Returns a handle for `close`, or 0. */
  open(kind: TargetKind, target: number, functionLow: number, functionHigh: number): number {
    const { words, context, source } = this;
    const slot = this.slotFor(kind, target);
    if (slot < 0) {
      context.tables.countFull(Control.FullDependencies);
      return 0;
    }
    const at = dependencyAt(slot);
    const before = words[at + Dependency.Refs];
    words[at + Dependency.Refs] = (before || 1) + 1;
    if (before === 0) {
      words[at + Dependency.Generation] = (words[at + Dependency.Generation] & 0xffff) + 1;
      words[at + Dependency.Source] = source;
      words[at + Dependency.Kind] = kind;
      words[at + Dependency.Target] = target;
      words[at + Dependency.Relation] = this.relation;
      words[at + Dependency.Upstream] = this.upstream;
    }
    if (before < 2) words[at + Dependency.OpenedUs] = context.nowUs;
    words[at + Dependency.Priority] = this.priority;
    words[at + Dependency.WorkFunction] = functionLow;
    words[at + Dependency.WorkFunction + 1] = functionHigh;
    words[at + Dependency.TouchedUs] = context.nowUs;
    words[at + Dependency.Uses]++;
    const handle = (words[at + Dependency.Generation] << Limit.SlotBits) | slot;
    if (before === 0) {
      this.usedRuns[slot >> RUN_BITS] = 1;
      context.hasNews = true;
      context.announce(EventKind.DependencyOpened, slot);
    }
    if (words[Control.Follow] !== 0) this.offerWait(handle);
    return handle;
  }

  close(handle: number): void {
    const { words } = this;
    const at = this.context.tables.findDependency(handle);
    if (at === 0) return;
    words[at + Dependency.TouchedUs] = this.context.nowUs;
    if (words[at + Dependency.Refs] > 1) words[at + Dependency.Refs]--;
  }

  /** Any of them may have been used in the lost records, so the gap must not count as disuse. */
  onLoss(timeUs: number): void {
    const { words, usedRuns } = this;
    for (let run = 0; run < usedRuns.length; run++) {
      if (usedRuns[run] === 0) continue;
      const end = dependencyAt((run + 1) << RUN_BITS);
      let refs = 0;
      for (let at = dependencyAt(run << RUN_BITS); at < end; at += Dependency.Words) {
        words[at + Dependency.TouchedUs] = timeUs;
        refs |= words[at + Dependency.Refs];
      }
      usedRuns[run] = refs === 0 ? 0 : 1;
    }
  }

  /** Where the dependency starts, if it is open. Otherwise 0. */
  findOpen(handle: number): number {
    const at = handle === 0 ? 0 : this.context.tables.findDependency(handle);
    return at !== 0 && this.words[at + Dependency.Refs] > 1 ? at : 0;
  }

  /** `waitedUs` is how long its target was kept from running. */
  chargeWait(handle: number, waitedUs: number): void {
    const { words } = this;
    const at = this.context.tables.findDependency(handle);
    if (at === 0 || waitedUs <= 0) return;
    words[at + Dependency.WaitedUs] += waitedUs;
    if (waitedUs > words[at + Dependency.LongestWaitUs])
      words[at + Dependency.LongestWaitUs] = waitedUs;
  }

  /** Lists it among the highest waits in progress, which each task that gets a CPU is compared with. */
  offerWait(handle: number): void {
    const { words } = this;
    const at = this.findOpen(handle);
    if (at === 0 || words[at + Dependency.Source] === Limit.FlushSource) return;
    if (words[at + Dependency.Kind] === TargetKind.ToDisk && words[Control.WatchDisks] === 0)
      return;
    if (words[Control.LooksAreSparse] !== 0) words[Control.ContentionAbove] = 0;
    let lowest = words[at + Dependency.Priority] + 1;
    let place = 0;
    for (let index = 0; index < Limit.WaitSlots; index++) {
      const listed = words[Control.OpenWaits + index];
      if (listed === handle) return;
      const priority = this.context.tables.openPriority(listed);
      if (priority < lowest) place = Control.OpenWaits + index;
      lowest = Math.min(lowest, priority);
      if (listed === 0) break;
    }
    if (place !== 0) words[place] = handle;
  }

  /** Gives a kernel thread the need as its job, unless it works for a higher task already. */
  assign(thread: number): number {
    const { words } = this;
    const handle = this.open(TargetKind.ToThread, words[thread + Thread.Pid], 0, 0);
    const lead =
      words[thread + Thread.DonorPriority] - this.priority ||
      this.depth - words[thread + Thread.DonorDepth];
    if (lead >= 0 && this.findOpen(words[thread + Thread.HeldDependency]) !== 0) {
      this.close(handle);
    } else {
      this.finishJob(thread);
      words[thread + Thread.HeldDependency] = handle;
      this.storeDonor(words, thread + Thread.DonorSource);
    }
    return handle;
  }

  finishJob(thread: number): void {
    const { words } = this;
    const held = words[thread + Thread.HeldDependency];
    if (held !== 0) this.close(held);
    words[thread + Thread.HeldDependency] = words[thread + Thread.DonorSource] = 0;
  }

  /** The dependency's own slot, or else a free one, or -1. */
  private slotFor(kind: TargetKind, target: number): number {
    const { words, source } = this;
    const first = firstSlot(source ^ wrappingProduct(target, 8191) ^ (kind * 131));
    let free = -1;
    for (let way = 0, at = dependencyAt(first); way < Limit.Ways; way++, at += Dependency.Words) {
      if (words[at + Dependency.Refs] === 0) {
        if (free < 0) free = first + way;
      } else if (
        words[at + Dependency.Source] === source &&
        words[at + Dependency.Target] === target &&
        words[at + Dependency.Kind] === kind
      ) {
        return first + way;
      }
    }
    return free;
  }
}

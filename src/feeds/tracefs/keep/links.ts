import { Control, EventKind, Limit, Link, LinkRelation, TargetKind, Thread } from '../../layout';
import { firstSlot, linkAt } from '../../ledger';
import type { Book } from './book';

/** On whose behalf something is done, as three words in a row: the same as Thread.BatonSource on. */
export const enum Baton {
  Source,
  Priority,
  Depth,
  Words,
}

/** Opens and closes links. The engine frees them after they have lingered. */
export class Links {
  /** The need that the next link is for. `need`, `needOf` and `needFrom` fill it in. */
  source = 0;
  priority = 0;
  depth = 0;
  private relation = LinkRelation.ByIo;
  private upstream = 0;
  private readonly words: Int32Array;

  constructor(private readonly book: Book) {
    this.words = book.words;
  }

  need(source: number, priority: number, depth: number, relation: LinkRelation): void {
    this.source = source;
    this.priority = priority;
    this.depth = depth;
    this.relation = relation;
    this.upstream = 0;
  }

  /** A real-time task's own need, or that of whoever a kernel thread is working for, if any. */
  needOf(actor: number, relation: LinkRelation): boolean {
    const { words } = this;
    if (actor === 0) return false;
    if (this.book.counts(actor)) {
      this.need(words[actor + Thread.Pid], words[actor + Thread.Priority], 0, relation);
      return true;
    }
    const source = words[actor + Thread.BatonSource];
    const depth = words[actor + Thread.BatonDepth];
    if (source === 0 || depth >= Limit.MaxDepth) return false;
    this.need(source, words[actor + Thread.BatonPriority], depth + 1, LinkRelation.ByChain);
    this.upstream = words[actor + Thread.Pid];
    return true;
  }

  needFrom(from: Int32Array, baton: number, relation: LinkRelation): void {
    const priority = from[baton + Baton.Priority];
    this.need(from[baton + Baton.Source], priority, from[baton + Baton.Depth], relation);
  }

  storeBaton(into: Int32Array, baton: number): void {
    into[baton + Baton.Source] = this.source;
    into[baton + Baton.Priority] = this.priority;
    into[baton + Baton.Depth] = this.depth;
  }

  passBaton(from: Int32Array, baton: number, thread: number): void {
    const { words } = this;
    words[thread + Thread.BatonSource] = from[baton + Baton.Source];
    words[thread + Thread.BatonPriority] = from[baton + Baton.Priority];
    words[thread + Thread.BatonDepth] = from[baton + Baton.Depth];
  }

  /** Returns a handle for `close`, or 0. */
  open(kind: TargetKind, target: number, functionLow = 0, functionHigh = 0): number {
    const { words, book, source } = this;
    const slot = this.slotFor(kind, target);
    if (slot < 0) {
      book.countLoss();
      return 0;
    }
    const at = linkAt(slot);
    const before = words[at + Link.Refs];
    words[at + Link.Refs] = (before || 1) + 1;
    if (before === 0) {
      words[at + Link.Generation] = (words[at + Link.Generation] & 0xffff) + 1;
      words[at + Link.Source] = source;
      words[at + Link.Kind] = kind;
      words[at + Link.Target] = target;
      words[at + Link.Relation] = this.relation;
      words[at + Link.Upstream] = this.upstream;
    }
    if (before < 2) words[at + Link.OpenedUs] = book.nowUs;
    words[at + Link.Priority] = this.priority;
    words[at + Link.WorkFunction] = functionLow;
    words[at + Link.WorkFunction + 1] = functionHigh;
    words[at + Link.TouchedUs] = book.nowUs;
    words[at + Link.Uses]++;
    const handle = (words[at + Link.Generation] << Limit.SlotBits) | slot;
    if (before === 0) {
      book.hasNews = true;
      book.announce(EventKind.LinkOpened, slot);
    }
    if (words[Control.Follow] !== 0) this.offerAsTop(handle);
    return handle;
  }

  /** `waitedUs` is how long its target was kept from running. */
  close(handle: number, waitedUs = 0): void {
    const { words } = this;
    const at = this.book.ledger.findLink(handle);
    if (at === 0) return;
    if (waitedUs > 0) this.chargeWait(handle, waitedUs);
    words[at + Link.TouchedUs] = this.book.nowUs;
    if (words[at + Link.Refs] > 1) words[at + Link.Refs]--;
  }

  /** Where the link starts, if it is open. Otherwise 0. */
  findOpen(handle: number): number {
    const at = handle === 0 ? 0 : this.book.ledger.findLink(handle);
    return at !== 0 && this.words[at + Link.Refs] > 1 ? at : 0;
  }

  chargeWait(handle: number, waitedUs: number): void {
    const { words } = this;
    const at = this.book.ledger.findLink(handle);
    if (at === 0 || waitedUs <= 0) return;
    words[at + Link.WaitedUs] += waitedUs;
    if (waitedUs > words[at + Link.LongestWaitUs]) words[at + Link.LongestWaitUs] = waitedUs;
  }

  /** Remembers the highest wait in progress, which each task that gets a CPU is compared with. */
  offerAsTop(handle: number): void {
    const { words } = this;
    if (words[Control.TopLink] === handle) return;
    const at = this.findOpen(handle);
    if (at === 0 || words[at + Link.Source] === Limit.FlushSource) return;
    if (words[at + Link.Kind] === TargetKind.ToDisk && words[Control.WatchDisks] === 0) return;
    const top = this.findOpen(words[Control.TopLink]);
    if (top === 0 || words[top + Link.Priority] <= words[at + Link.Priority])
      words[Control.TopLink] = handle;
  }

  /** Gives a kernel thread the need as its job, unless it works for a higher task already. */
  assign(thread: number): number {
    const { words } = this;
    const handle = this.open(TargetKind.ToThread, words[thread + Thread.Pid]);
    const lead =
      words[thread + Thread.BatonPriority] - this.priority ||
      this.depth - words[thread + Thread.BatonDepth];
    if (lead >= 0 && this.findOpen(words[thread + Thread.HeldLink]) !== 0) {
      this.close(handle);
    } else {
      this.finishJob(thread);
      words[thread + Thread.HeldLink] = handle;
      this.storeBaton(words, thread + Thread.BatonSource);
    }
    return handle;
  }

  finishJob(thread: number): void {
    const { words } = this;
    const held = words[thread + Thread.HeldLink];
    if (held !== 0) this.close(held);
    words[thread + Thread.HeldLink] = words[thread + Thread.BatonSource] = 0;
  }

  /** The link's own slot, or else a free one, or -1. */
  private slotFor(kind: TargetKind, target: number): number {
    const { words, source } = this;
    const first = firstSlot(source ^ Math.imul(target, 8191) ^ (kind * 131));
    let free = -1;
    for (let way = 0, at = linkAt(first); way < Limit.Ways; way++, at += Link.Words) {
      if (words[at + Link.Refs] === 0) {
        if (free < 0) free = first + way;
      } else if (
        words[at + Link.Source] === source &&
        words[at + Link.Target] === target &&
        words[at + Link.Kind] === kind
      ) {
        return first + way;
      }
    }
    return free;
  }
}

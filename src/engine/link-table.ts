import { elapsedUs } from '../elapsed';
import { Limit, Link, RunState, TargetKind, Thread } from '../feeds/layout';
import { linkAt } from '../feeds/ledger';
import { RELATIONS } from '../policy/terms';
import { removeFrom } from '../remove-from';
import type { DependentSet } from './dependent-set';
import type { DiskTable } from './disk-table';
import { LiveLink } from './live-link';
import type { Surroundings } from './surroundings';
import type { Task } from './task';
import type { TaskTable } from './task-table';
import type { ThreadTable } from './thread-table';
import { Timing } from './timing';

const NO_SETS: readonly DependentSet[] = [];
const SWEPT_PER_TICK = 96;
const PAST_DEPENDENCIES = 16;

/** Turns the ledger's links into places in R, and ends those that have lingered or leaked. */
export class LinkTable {
  readonly bySlot = new Map<number, LiveLink>();
  private sweepCursor = this.bySlot.values();
  private readonly words: Int32Array;
  private readonly reclaimSets: DependentSet[];

  constructor(
    private readonly around: Surroundings,
    private readonly threads: ThreadTable,
    private readonly disks: DiskTable,
    private readonly tasks: TaskTable,
  ) {
    this.words = around.ledger.words;
    this.reclaimSets = [threads.reclaim];
  }

  /** Takes in the link in a slot, unless that has been done. Returns it if it is new. */
  open(slot: number): LiveLink | null {
    const words = this.words;
    const at = linkAt(slot);
    const source = words[at + Link.Source];
    if (source === 0 || this.bySlot.has(slot)) return null;
    let task: Task | null = null;
    if (source !== Limit.FlushSource) {
      task = this.tasks.find(source) ?? null;
      if (task === null || task.priority === 0) {
        this.free(at);
        return null;
      }
    }
    const kind = words[at + Link.Kind];
    const target = words[at + Link.Target];
    const link = new LiveLink(
      at,
      (words[at + Link.Generation] << Limit.SlotBits) | slot,
      task,
      kind,
      target,
      RELATIONS[words[at + Link.Relation]],
      words[at + Link.Upstream],
      this.setsOf(kind, target),
    );
    this.bySlot.set(slot, link);
    if (task !== null) task.links.push(link);
    this.enter(link);
    return link;
  }

  isOpen(link: LiveLink): boolean {
    return this.words[link.at + Link.Refs] > 1;
  }

  /** Ends the links that are due, and shows the others to `visit`. */
  sweep(nowUs: number, visit: (link: LiveLink) => void): void {
    for (let left = Math.min(this.bySlot.size, SWEPT_PER_TICK); left > 0; left--) {
      let next = this.sweepCursor.next();
      if (next.done) next = (this.sweepCursor = this.bySlot.values()).next();
      if (next.done) return;
      const link = next.value;
      const refs = this.words[link.at + Link.Refs];
      const quietUs = elapsedUs(this.words[link.at + Link.TouchedUs], nowUs);
      const isDue =
        refs > 1
          ? quietUs >= Timing.AbandonedUs && this.hasLeaked(link, quietUs)
          : quietUs >= Timing.LingerUs;
      if (!isDue) visit(link);
      else this.end(link, refs);
    }
  }

  release(task: Task): void {
    while (task.links.length > 0) this.end(task.links[0], this.words[task.links[0].at + Link.Refs]);
  }

  /** After the disks' threads have changed. */
  retargetDisks(): void {
    for (const link of this.bySlot.values()) {
      if (link.kind !== TargetKind.ToDisk) continue;
      this.exit(link);
      link.sets = this.disks.setsOf(link.target);
      this.enter(link);
    }
  }

  private setsOf(kind: TargetKind, target: number): readonly DependentSet[] {
    if (kind === TargetKind.ToPool) return this.threads.pool(target);
    if (kind === TargetKind.ToDisk) {
      if (!this.disks.knows(target)) this.around.requestSurvey(true);
      return this.disks.setsOf(target);
    }
    if (kind === TargetKind.ToReclaim) return this.reclaimSets;
    const thread = kind === TargetKind.ToThread ? this.threads.byPid.get(target) : undefined;
    return thread === undefined ? NO_SETS : [thread.sets[0]];
  }

  private enter(link: LiveLink): void {
    const { sets, task, relation } = link;
    for (let i = 0; i < sets.length; i++) {
      const set = sets[i];
      this.putRunnableFirst(set);
      if (task === null) {
        if (set.flushLinks++ === 0) this.threads.flush.downstream.push(set);
        set.touch();
      } else {
        if (relation === 'io') set.ioLinks++;
        set.join(task, relation);
      }
    }
  }

  /** Of a pool's workers, the one that the item has woken matters most. */
  private putRunnableFirst({ threads }: DependentSet): void {
    for (let i = 0; i < threads.length; i++) {
      if (this.words[threads[i].at + Thread.State] === RunState.Runnable)
        this.threads.stale.add(threads[i]);
    }
  }

  private exit({ sets, task, relation }: LiveLink): void {
    for (const set of sets) {
      if (task === null) {
        if (--set.flushLinks === 0) removeFrom(this.threads.flush.downstream, set);
        set.touch();
      } else {
        if (relation === 'io') set.ioLinks--;
        set.leave(task);
      }
    }
  }

  /** Cancelled work has no event, and any other end may have been lost. */
  private hasLeaked(link: LiveLink, quietUs: number): boolean {
    const words = this.words;
    if (link.kind === TargetKind.ToDisk) {
      // A disk whose threads have gone, as when it is unplugged, completes nothing more.
      const unplugged = link.sets.some((set) => set.threads.length === 0);
      return unplugged || quietUs >= Timing.ForgottenUs;
    }
    if (link.task !== null && words[link.task.at + Thread.HeldLink] === link.handle) return false;
    let mayYetStart = false;
    for (const thread of link.sets[0]?.threads ?? []) {
      if (words[thread.at + Thread.HeldLink] === link.handle) return false;
      const state = words[thread.at + Thread.State];
      mayYetStart ||= state !== RunState.Idle && state !== RunState.Waiting;
    }
    return !(link.kind === TargetKind.ToPool && mayYetStart) || quietUs >= Timing.ForgottenUs;
  }

  private free(at: number): void {
    while (!this.around.ledger.freeLink(at, this.words[at + Link.Refs]));
  }

  /** Does nothing if the link no longer has `refs`: it has just been used again. */
  private end(link: LiveLink, refs: number): void {
    const { words } = this;
    const { ledger } = this.around;
    const uses = words[link.at + Link.Uses];
    const waitedUs = words[link.at + Link.WaitedUs] >>> 0;
    const longestWaitUs = words[link.at + Link.LongestWaitUs];
    if (link.kind === TargetKind.ToPool) link.workFunction = ledger.workFunctionOf(link.at);
    if (!ledger.freeLink(link.at, refs)) return;
    this.bySlot.delete(link.handle & (Limit.Slots - 1));
    this.exit(link);
    if (link.task === null) return;
    removeFrom(link.task.links, link);
    remember(link.task, link, uses, waitedUs, longestWaitUs);
  }
}

export const isSameDependency = (a: LiveLink, b: LiveLink): boolean =>
  a.kind === b.kind && a.target === b.target && a.workFunction === b.workFunction;

/** Adds to what `explain` shows. When the list is full, the least wait makes room. */
export function remember(
  { past }: Task,
  link: LiveLink,
  uses: number,
  waitedUs: number,
  longestWaitUs: number,
): void {
  if (link.sets.length === 0) return;
  const known = past.find((entry) => isSameDependency(entry.link, link));
  if (known !== undefined) {
    known.link = link;
    known.uses += uses;
    known.waitedUs += waitedUs;
    known.longestWaitUs = Math.max(known.longestWaitUs, longestWaitUs);
    return;
  }
  if (past.length === PAST_DEPENDENCIES) {
    removeFrom(
      past,
      past.reduce((least, entry) => (entry.waitedUs < least.waitedUs ? entry : least)),
    );
  }
  past.push({ link, uses, waitedUs, longestWaitUs });
}

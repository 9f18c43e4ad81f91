/** Opens and closes dependencies. The engine frees them after they have lingered. */
import { Region } from '../../../memory/regions';
import { rowIn } from '../../../memory/table';
import { requestsTrustedUs } from '../../../model/lag';
import {
  asThread,
  countLosses,
  findDependency,
  findOpenDependency,
  firstSlot,
  freeDependency,
  handleOf,
  slotIn,
} from '../../../tables/feed-lookup';
import {
  control,
  dependencyEntries,
  DependencyEntry,
  Entry,
  openWaits,
  ThreadEntry,
} from '../../../tables/feed-tables';
import { EventKind, Limit, Pseudo, RelationId, TargetKind } from '../../../tables/feed-terms';
import { isLoopDevice } from './loop-workers';
import { announce, context, counts } from './record-context';

/** On whose behalf something is done, and how many hops away. */
@unmanaged
export class Need {
  source!: i32;
  priority!: i32;
  depth!: i32;
  upstream!: i32;
  relation!: RelationId;
}

/** What the next dependency is for. `setNeed` and `takeNeedOf` fill it in. */
export const need = rowIn<Need>(Region.Tracefs);

export function setNeed(source: i32, priority: i32, depth: i32, relation: RelationId): void {
  need.source = source;
  need.priority = priority;
  need.depth = depth;
  need.relation = relation;
  need.upstream = 0;
}

/** A real-time task's own need, or that of whoever a kernel thread is working for, if any. */
export function takeNeedOf(actor: Entry, relation: RelationId): bool {
  if (counts(actor)) {
    setNeed(actor.pid, actor.priority, 0, relation);
    return true;
  }
  if (actor.donorSource === 0 || <i32>actor.donorDepth >= Limit.MaxDepth) return false;
  setNeed(actor.donorSource, actor.donorPriority, actor.donorDepth + 1, RelationId.ByChain);
  need.upstream = actor.pid;
  return true;
}

export function setDonor(thread: ThreadEntry, source: i32, priority: i32, depth: i32): void {
  thread.donorSource = source;
  thread.donorPriority = priority;
  thread.donorDepth = <u16>depth;
}

/** Returns a handle for `closeDependency`, or 0. */
export function openDependency(kind: TargetKind, target: i32, workFunction: u64): i32 {
  const dependency = slotFor(kind, target);
  if (!dependency) return 0;
  // An item whose end was missed would keep it open for as long as it is used.
  if (kind === TargetKind.ToPool && dependency.openedUs < requestsTrustedUs)
    dependency.refs = min(dependency.refs, 1);
  const before = dependency.refs;
  dependency.refs = max(before, 1) + 1;
  if (before === 0) {
    dependency.generation = (dependency.generation & 0xffff) + 1;
    dependency.source = need.source;
    dependency.kind = kind;
    dependency.target = target;
    dependency.relation = need.relation;
    dependency.upstream = need.upstream;
  }
  if (before < 2) dependency.openedUs = context.nowUs;
  dependency.priority = need.priority;
  dependency.workFunction = workFunction;
  dependency.touchedUs = context.nowUs;
  dependency.uses++;
  const handle = handleOf(dependency);
  if (before === 0) {
    context.hasNews = true;
    announce(EventKind.DependencyOpened, slotIn(handle));
  }
  if (control.follow) offerWait(dependency);
  return handle;
}

export function closeDependency(handle: i32): void {
  const dependency = findDependency(handle);
  if (!dependency) return;
  dependency.touchedUs = context.nowUs;
  if (dependency.refs > 1) dependency.refs--;
}

/** `waitedUs` is how long its target was kept from running. */
export function chargeWait(handle: i32, waitedUs: i64): void {
  if (waitedUs <= 0) return;
  const dependency = findDependency(handle);
  if (!dependency) return;
  dependency.waitedUs += waitedUs;
  dependency.longestWaitUs = max(dependency.longestWaitUs, waitedUs);
}

/** Lists an open one among the highest waits in progress, which each task that gets a CPU is compared with. */
export function offerWait(dependency: DependencyEntry): void {
  if (dependency.source === Pseudo.FlushSource) return;
  // A loop device's worker may have been called by someone else, and then no other record tells of it.
  const isLeftToDevice = dependency.kind === TargetKind.ToDisk && !isLoopDevice(dependency.target);
  if (!isLeftToDevice || control.watchDisks !== 0) listWait(dependency);
}

export function listWait(dependency: DependencyEntry): void {
  if (control.checksAreSparse) control.contentionAbove = 0;
  const handle = handleOf(dependency);
  let lowest = dependency.priority + 1;
  let place = -1;
  for (let index = 0; index < Limit.WaitSlots; index++) {
    const listed = openWaits[index];
    if (listed === handle) return;
    const wait = findOpenDependency(listed);
    const priority = wait ? wait.priority : 0;
    if (priority < lowest) {
      place = index;
      lowest = priority;
    }
    if (listed === 0) break;
  }
  if (place >= 0) openWaits[place] = handle;
}

/** Gives a kernel thread the need as its job, unless it works for a higher task already. */
export function assignJob(thread: ThreadEntry): i32 {
  const handle = openDependency(TargetKind.ToThread, thread.pid, 0);
  const isAhead =
    thread.donorPriority === need.priority
      ? <i32>thread.donorDepth <= need.depth
      : thread.donorPriority > need.priority;
  if (isAhead && findOpenDependency(thread.heldDependency)) {
    closeDependency(handle);
  } else {
    finishJob(thread);
    thread.heldDependency = handle;
    setDonor(thread, need.source, need.priority, need.depth);
  }
  return handle;
}

/** For a task that is blocked. */
export function holdUntilWoken(task: Entry): void {
  finishJob(task);
  const last = findOpenDependency(task.lastDependency);
  if (last && last.kind === TargetKind.ToDisk) {
    // A request counts as complete before its task is woken, and the completer can starve in between.
    last.refs++;
    task.heldDependency = task.lastDependency;
  } else if (takeNeedOf(task, RelationId.ByBlocked)) {
    task.heldDependency = openDependency(TargetKind.ToUnknown, 0, 0);
  }
}

export function finishJob(entry: Entry): void {
  if (entry.heldDependency !== 0) closeDependency(entry.heldDependency);
  entry.heldDependency = entry.donorSource = 0;
  const thread = asThread(entry);
  if (thread) thread.endsOthersIo = false;
}

/** The dependency's own slot, or else a free one. */
function slotFor(kind: TargetKind, target: i32): DependencyEntry | null {
  const source = need.source;
  const first = firstSlot(source ^ (target * 8191) ^ (kind * 131));
  let free: DependencyEntry | null = null;
  for (let slot = first; slot < first + Limit.Ways; slot++) {
    const way = dependencyEntries[slot];
    if (way.refs === 0) {
      if (!free) free = way;
    } else if (way.source === source && way.target === target && way.kind === kind) {
      return way;
    }
  }
  return free ? free : freeLowest(first);
}

/** With no room, the lowest below the newcomer gives its slot up. Either way that counts as a loss. */
function freeLowest(first: i32): DependencyEntry | null {
  control.fullDependencies++;
  countLosses(1);
  let lowest: DependencyEntry | null = null;
  let priority = need.source === Pseudo.FlushSource ? <i32>Limit.AboveTasks : need.priority;
  for (let slot = first; slot < first + Limit.Ways; slot++) {
    const way = dependencyEntries[slot];
    if (way.source === Pseudo.FlushSource || way.priority >= priority) continue;
    lowest = way;
    priority = way.priority;
  }
  if (lowest) freeDependency(lowest, lowest.refs);
  return lowest;
}

/** Every R, as the numbers that the equations need, and the threads to tell when those change. */
import { hashOf } from '../memory/cache';
import { Region } from '../memory/regions';
import { poolOfRows } from '../memory/row-pool';
import { Link, rowIn, tableIn } from '../memory/table';
import { classOf, Kind } from '../os/thread-kind';
import { PPM } from '../policy/equations';
import { resultOf, SetSummary } from '../policy/inheritance/demand';
import { ClassId, Scope } from '../policy/terms';
import { flushSet, header, Kthread, memorySet, RSet, sets, threads } from '../tables/engine-tables';
import { Most, Rank, RowKind } from '../tables/engine-terms';
import { control } from '../tables/feed-tables';
import { RunState } from '../tables/feed-terms';
import { config, configTable, weightOf } from './compiled';
import * as queue from './work-queue';

export const PRIORITIES = 100;
/** A pool with more workers than this is taken to be busy. */
export const MOST_WORKERS_ASKED = 64;
const THREADS_PER_STEP = 48;
const POOL_HASH_BITS = 8;

/** How RSet.told packs all that a set means to its threads. */
const enum Told {
  Mask = 0xff,
  MaxShift = 8,
  HasMembers = 0x10000,
  HasIo = 0x20000,
  LeadsFlushers = 0x40000,
  ConfigShift = 19,
}

/** Of the set that `summarise` was last asked about. */
export const summary = rowIn<SetSummary>(Region.Private);
/** For each set and priority, its tasks. This keeps max(R) without a walk over the members. */
export const taskCounts = tableIn<u16>(Region.Sparse, Most.Sets * PRIORITIES);
/** For each priority, the last task that was seen to have it, or 0 if that one no longer does. */
export const lastTaskAt = tableIn<i32>(Region.Private, PRIORITIES + 1);
const rows = poolOfRows(sets, Most.Sets);
const poolsByHash = tableIn<Link<RSet>>(Region.Private, 1 << POOL_HASH_BITS);

// In the order of FixedSet.
addSet(Scope.Flush, ClassId.Flush);
addSet(Scope.Memory, ClassId.Kswapd);
addSet(Scope.Reclaim, ClassId.Kswapd);

function addSet(scope: Scope, threadClass: ClassId): RSet | null {
  const set = rows.take();
  if (!set) return null;
  header.setsEnd = rows.end;
  set.rowKind = RowKind.Set;
  set.scope = scope;
  set.threadClass = threadClass;
  return set;
}

/** These two find the set or make it. They give null when there is no room. */
export function setOfThread(thread: Kthread): RSet | null {
  if (!thread.ownSet) thread.ownSet = addSet(Scope.Thread, classOf(thread.kind));
  const set = thread.ownSet;
  if (set) set.thread = thread;
  return set;
}

export function setOfPool(pool: i32): RSet | null {
  const chain = poolsByHash[hashOf(pool, POOL_HASH_BITS)];
  for (let known = chain.row; known; known = known!.nextPool) if (known.pool === pool) return known;
  const set = addSet(Scope.Pool, ClassId.Worker);
  if (!set) return null;
  set.pool = pool;
  set.nextPool = chain.row;
  chain.row = set;
  return set;
}

/** Moves one task between two priorities, where 0 is outside the set, and changes its entries. */
export function moveInSet(
  set: RSet,
  tid: i32,
  from: i32,
  to: i32,
  entriesBefore: i32,
  entries: i32,
): void {
  const counts = taskCounts.from(sets.indexOf(set) * PRIORITIES);
  const removed = from === 0 ? 0 : entriesBefore;
  const added = to === 0 ? 0 : entries;
  if (removed > 0) counts[from]--;
  if (added > 0) counts[to]++;
  set.size += added - removed;
  set.sum += to * added - from * removed;
  let highest = set.size === 0 ? 0 : max(set.max, to);
  while (highest > 0 && counts[highest] === 0) highest--;
  set.max = highest;
  if (added > 0 && to === highest) set.topTask = tid;
  else if (set.topTask === tid) set.topTask = 0;
  if (highest === 0) set.isStarved = false;
}

/** Returns false for a set that is empty, or whose class is off. */
export function summarise(set: RSet): bool {
  summary.weightPpm = weightOf(set.threadClass);
  if (set.size === 0 || summary.weightPpm === 0) return false;
  summary.scope = set.scope;
  summary.threadClass = set.threadClass;
  summary.size = set.size;
  summary.sum = set.sum;
  summary.max = set.max;
  summary.ratioPpm = set === memorySet ? header.ratioPpm : PPM;
  summary.hasIo = set.ioMembers > 0;
  summary.isStarved = set.isStarved;
  summary.starver = set.starver;
  return true;
}

/** After any change. If it matters to the set's threads, they are told: at once if they may go up. */
export function touchSet(set: RSet): void {
  let told = configTable.generation << Told.ConfigShift;
  let result = 0;
  let highest = 0;
  if (summarise(set)) {
    result = resultOf(config.policy, summary);
    highest = result > 0 ? set.max : 0;
    told |=
      result | (highest << Told.MaxShift) | Told.HasMembers | (summary.hasIo ? Told.HasIo : 0);
  }
  if (set === flushSet) control.flushPriority = result;
  if (set.flushMembers > 0) told |= Told.LeadsFlushers;
  const before = set.told;
  set.told = told;
  const isHigher =
    result > (before & Told.Mask) || highest > ((before >> Told.MaxShift) & Told.Mask);
  let rank = isHigher ? highest : Rank.Bookkeeping;
  if (told & ~before & Told.LeadsFlushers) rank = max(rank, flushSet.max);

  const thread = set.thread;
  if (set.scope === Scope.Thread) {
    if (thread && told !== before) queue.addChange(thread, rank);
    if (set.members > 0) return;
    if (thread) thread.ownSet = null;
    rows.free(set);
    header.setsEnd = rows.end;
  } else if (told !== before) {
    set.cursor = set.scope === Scope.Pool ? thread : threads[0];
    queue.addChange(set, rank);
  }
}

/** Queues some of the set's threads. Returns whether those were the last. */
export function tellThreads(set: RSet, rank: i32): bool {
  const isPool = set.scope === Scope.Pool;
  let thread: Kthread | null = set.cursor;
  for (let left = THREADS_PER_STEP; left > 0; left--) {
    if (!thread || threads.indexOf(thread) >= header.threadsEnd) return true;
    if (isPool || serves(thread, set)) {
      // Of a pool's workers, the one that the item has woken matters most.
      if (thread.entry.state === RunState.Runnable) queue.addFirst(thread, rank);
      else queue.addChange(thread, rank);
      left -= 2;
    }
    thread = isPool ? thread.nextInPool : threads[threads.indexOf(thread) + 1];
  }
  set.cursor = thread;
  return false;
}

/** For a background set. Down a chain, a thread inherits the flushers' priority as it is. */
export function serves(thread: Kthread, set: RSet): bool {
  if (set !== flushSet) return thread.kind === Kind.Kswapd;
  return thread.mayFlush || isInFlushChain(thread);
}

export function isInFlushChain(thread: Kthread): bool {
  return leadsFlushers(thread.ownSet) || leadsFlushers(thread.poolSet);
}

function leadsFlushers(set: RSet | null): bool {
  return set !== null && set.flushMembers > 0 && weightOf(set.threadClass) !== 0;
}

/** For a walk over the threads of a thread's own set or of a pool. */
export function nextThreadOf(set: RSet, thread: Kthread): Kthread | null {
  return set.scope === Scope.Pool ? thread.nextInPool : null;
}

/** Makes the worker one of the pool's, or of none. */
export function moveToPool(thread: Kthread, set: RSet | null): void {
  const old = thread.poolSet;
  if (old === set) return;
  if (old) {
    const next = thread.nextInPool;
    const previous = thread.previousInPool;
    if (previous) previous.nextInPool = next;
    else old.thread = next;
    if (next) next.previousInPool = previous;
    if (old.cursor === thread) old.cursor = next;
  }
  thread.poolSet = set;
  if (!set) return;
  const first = set.thread;
  if (first) first.previousInPool = thread;
  thread.nextInPool = first;
  thread.previousInPool = null;
  set.thread = thread;
}

/** Turns the feed's dependencies into places in R. */
import { Region } from '../memory/regions';
import { copy, rowIn } from '../memory/table';
import {
  classTotals,
  dependencies,
  Dependency,
  flushers,
  flushSet,
  reclaimSet,
  RSet,
  Task,
} from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { freeDependency, handleOf, topWait } from '../tables/feed-lookup';
import { control, dependencyEntries, DependencyEntry } from '../tables/feed-tables';
import { Pseudo, RelationId, TargetKind } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { completerOf, completersVersion, isDiskMapped } from './disks';
import { addEnded } from './history';
import { isCurrent, joinSet, makeRoomFor, settleMembers } from './members';
import * as outbox from './outbox';
import { setOfPool, setOfThread } from './sets';
import { taskWith, threadWith } from './slots';
import { nextSerial, refreshTask } from './tasks';
import * as queue from './work-queue';

/** The followed ones stand in a list, which the sweep goes round. */
export let listedCount = 0;
let firstListed: Dependency | null = null;
let lastListed: Dependency | null = null;
/** A copy from before the feed's entry was freed. */
const ended = rowIn<DependencyEntry>(Region.Private);

export function dependencyFor(entry: DependencyEntry): Dependency {
  return dependencies[dependencyEntries.indexOf(entry)];
}

/** Queues it, unless its slot is free or it is followed already. */
export function noticeDependency(entry: DependencyEntry): void {
  const dependency = dependencyFor(entry);
  if (entry.source === 0 || isFollowed(dependency)) return;
  dependency.entry = entry;
  const priority = entry.source === Pseudo.FlushSource ? flushSet.max : entry.priority;
  queue.add(dependency, queue.rankFor(priority));
}

/** The same for the highest open one. Returns whether that has queued it, or moved it up. */
export function noticeTopWait(): bool {
  const entry = topWait();
  if (!entry) return false;
  const dependency = dependencyFor(entry);
  const rankBefore = dependency.isQueued ? dependency.rank : Rank.None;
  noticeDependency(entry);
  return dependency.isQueued && dependency.rank !== rankBefore;
}

/** In a full table, the feed gives a low task's slot to a higher one. This lets go of the low one's. */
export function isFollowed(dependency: Dependency): bool {
  if (dependency.handle !== 0 && dependency.handle !== handleOf(dependency.entry))
    stopFollowing(dependency);
  return dependency.handle !== 0;
}

/** Joins one more of its targets. Returns whether that was the last. */
export function follow(dependency: Dependency, nowUs: i64): bool {
  const entry = dependency.entry;
  if (entry.source === 0) return true;
  if (!isFollowed(dependency)) {
    const task = entry.source === Pseudo.FlushSource ? flushers : taskWith(entry.source, nowUs);
    if (task && !refreshTask(task)) return false;
    startFollowing(dependency, task);
  }
  if (isOrphan(dependency)) {
    endNow(dependency, nowUs);
    return true;
  }
  if (entry.kind === TargetKind.ToDisk) return followDisk(dependency, nowUs);
  if (entry.kind === TargetKind.ToUnknown) return true;
  if (entry.kind === TargetKind.ToThread) {
    joinThread(dependency, entry.target, false, nowUs);
  } else {
    endLowerOneIfFull(dependency, nowUs);
    const isPool = entry.kind === TargetKind.ToPool;
    join(dependency, isPool ? setOfPool(entry.target) : reclaimSet, false, nowUs);
  }
  return true;
}

/** One step of taking a task's changes to its sets. Returns whether that was the last. */
export function settleTask(task: Task, nowUs: i64): bool {
  const member = task.firstMember;
  if (member && isCurrent(member) && isOrphan(member.dependency)) endNow(member.dependency, nowUs);
  return settleMembers(task);
}

/** Its task has gone, or no longer counts. */
export function isOrphan(dependency: Dependency): bool {
  const task = dependency.task;
  if (task === flushers) return false;
  return !task || task.serial !== dependency.taskSerial || task.priority === 0;
}

/** Does nothing, and says so, if the feed's entry no longer has `refs`: it has just been used again. */
export function endDependency(dependency: Dependency, refs: i32, nowUs: i64): bool {
  if (!isFollowed(dependency)) return true;
  copy(ended, dependency.entry);
  if (!freeDependency(dependency.entry, refs)) return false;
  if (ended.kind !== TargetKind.ToUnknown && dependency.task !== flushers && !isOrphan(dependency))
    addEnded(dependency.task!, ended, nowUs);
  stopFollowing(dependency);
  queue.remove(dependency);
  return true;
}

export function endNow(dependency: Dependency, nowUs: i64): void {
  while (!endDependency(dependency, dependency.entry.refs, nowUs));
}

/** Takes the first off the list. */
export function unlist(): Dependency {
  const dependency = firstListed!;
  firstListed = dependency.nextListed;
  dependency.isListed = false;
  listedCount--;
  return dependency;
}

export function list(dependency: Dependency): void {
  if (dependency.isListed) return;
  if (listedCount++ === 0) firstListed = dependency;
  else lastListed!.nextListed = dependency;
  dependency.isListed = true;
  lastListed = dependency;
}

function startFollowing(dependency: Dependency, task: Task | null): void {
  dependency.handle = handleOf(dependency.entry);
  dependency.skipped = control.skipped;
  dependency.task = task;
  dependency.taskSerial = task ? task.serial : 0;
  dependency.serial = nextSerial();
  dependency.joined = dependency.map = 0;
  list(dependency);
}

function stopFollowing(dependency: Dependency): void {
  const task = dependency.task;
  if (task && task.memberCount > 0) queue.addChange(task, Rank.Bookkeeping);
  dependency.handle = dependency.serial = 0;
}

function followDisk(dependency: Dependency, nowUs: i64): bool {
  const device = dependency.entry.target;
  if (dependency.map === 0 && !isDiskMapped(device)) outbox.request(Notice.ScanAll);
  if (dependency.map !== completersVersion) {
    // Its old members go once the new ones are there.
    if (dependency.map !== 0) queue.add(dependency.task!, Rank.Bookkeeping);
    dependency.map = completersVersion;
    dependency.serial = nextSerial();
    dependency.joined = 0;
  }
  const pid = completerOf(device, dependency.joined);
  if (pid !== 0) joinThread(dependency, pid, dependency.entry.relation === RelationId.ByIo, nowUs);
  dependency.joined++;
  return pid === 0 || dependency.handle === 0 || completerOf(device, dependency.joined) === 0;
}

function joinThread(dependency: Dependency, pid: i32, isIo: bool, nowUs: i64): void {
  const thread = threadWith(pid, nowUs);
  // That may have found the task gone.
  if (!thread || isOrphan(dependency)) return;
  endLowerOneIfFull(dependency, nowUs);
  join(dependency, setOfThread(thread), isIo, nowUs);
}

/** Before the set is chosen, since an empty one is freed. The lower task's next request opens its dependency again. */
function endLowerOneIfFull(dependency: Dependency, nowUs: i64): void {
  const evicted = makeRoomFor(dependency.task!);
  if (evicted) endNow(evicted, nowUs);
}

/** One that finds no room at all ends too. */
function join(dependency: Dependency, set: RSet | null, isIo: bool, nowUs: i64): void {
  const isFirst = dependency.joined === 0;
  // These waits were over before the reactor heard of the dependency, as most are if a hog starves it too.
  if (isFirst && set && set.members === 0)
    classTotals[set.threadClass].waitedUs += dependency.entry.waitedUs;
  if (!joinSet(dependency, dependency.task!, set, isIo) && isFirst) endNow(dependency, nowUs);
}

/** When a task leaves R. Once in each tick, this ends the dependencies that have lingered or leaked. */
import { isAdaptive } from '../../model/compiled';
import { queueOf } from '../../model/cpus';
import {
  endDependency,
  endNow,
  isFollowed,
  isOrphan,
  list,
  listedCount,
  unlist,
} from '../../model/dependencies';
import { completersVersion } from '../../model/disks';
import { MOST_WORKERS_ASKED, nextThreadOf } from '../../model/sets';
import * as queue from '../../model/work-queue';
import { Dependency, flushers, header, Kthread, RSet, Task } from '../../tables/engine-tables';
import { findThread } from '../../tables/feed-lookup';
import { control, DependencyEntry } from '../../tables/feed-tables';
import { RunState, TargetKind } from '../../tables/feed-terms';
import { highestHogOn } from '../starvation/hogs';
import { LIFT_US, OUTRANKED_US } from '../starvation/starvation-times';
import { Scope } from '../terms';
import { LINGER_US } from '../times';
import { ABANDONED_US, FORGOTTEN_US } from './inheritance-times';

/** What is known of the end of a dependency's open requests. */
const enum Prospect {
  /** It has none. */
  Done,
  /** A thread is at work on one, or the task is still in that sleep. */
  InHand,
  /** A disk or a busy pool may yet get to them. */
  Queued,
  /** Nobody will. Cancelled work has no event, and any other end may have been lost. */
  Nobody,
}

let left = 0;

export function isUnderWay(): bool {
  return left > 0;
}

export function begin(): void {
  left = listedCount;
}

/** Takes one dependency. Returns its task, if that has a request open there. */
export function step(nowUs: i64): Task | null {
  left--;
  const dependency = unlist();
  if (!isFollowed(dependency)) return null;
  if (isOrphan(dependency)) {
    endNow(dependency, nowUs);
    return null;
  }
  const entry = dependency.entry;
  const task = dependency.task!;
  const refs = entry.refs;
  if (refs <= 1) dependency.skipped = control.skipped;
  if (hasEnded(dependency, task, refs, nowUs) && endDependency(dependency, refs, nowUs))
    return null;

  list(dependency);
  if (entry.kind === TargetKind.ToDisk && dependency.map !== completersVersion)
    queue.add(dependency, max(1, task.priority));
  return refs > 1 && task !== flushers ? task : null;
}

function hasEnded(dependency: Dependency, task: Task, refs: i32, nowUs: i64): bool {
  // The feed may yet tell of a later use, or have lost the record of one.
  const quietUs = nowUs - header.lagUs - max(dependency.entry.touchedUs, control.lossUs);
  if (quietUs < (refs <= 1 ? LINGER_US : ABANDONED_US)) return false;
  if (quietUs < LIFT_US && isBehindPoller(dependency.entry, task, nowUs)) return false;
  const prospect = refs <= 1 ? prospectOfClosed(dependency, task) : prospectOf(dependency, task);
  return prospect === Prospect.Queued ? quietUs >= FORGOTTEN_US : prospect !== Prospect.InHand;
}

/**
 * A thread on another CPU, which a lower task holds, never runs without its boost. kblockd takes each
 * CPU in turn, so its task would wait for the reactor every time. Such a dependency lasts as long as a lift.
 */
function isBehindPoller(entry: DependencyEntry, task: Task, nowUs: i64): bool {
  const thread = entry.kind === TargetKind.ToThread ? findThread(entry.target) : null;
  const cpu = thread ? queueOf(thread) : entry.kind === TargetKind.ToPool ? entry.target >> 1 : -1;
  if (cpu < 0 || !task.entry || cpu === queueOf(task.entry!)) return false;
  return isAdaptive() && highestHogOn(cpu, task.priority, OUTRANKED_US, nowUs) > 0;
}

/** A task that waits for free pages allocates none, and so cannot renew its need. */
function prospectOfClosed(dependency: Dependency, task: Task): Prospect {
  const ofTask = task.entry;
  const isShort = dependency.entry.kind === TargetKind.ToReclaim && control.kswapdAwake;
  return isShort && ofTask && ofTask.state === RunState.Blocked ? Prospect.InHand : Prospect.Done;
}

function prospectOf(dependency: Dependency, task: Task): Prospect {
  const ofTask = task.entry;
  if (ofTask && ofTask.heldDependency === dependency.handle) return Prospect.InHand;
  const isOfDisk = dependency.entry.kind === TargetKind.ToDisk;
  // The event that the kernel skipped may have been the completion.
  if (isOfDisk && dependency.skipped !== control.skipped) return Prospect.Nobody;
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    if (member.serial !== dependency.serial) continue;
    if (!isOfDisk) return prospectIn(member.set!, dependency.handle);
    // A disk whose threads have gone, as when it is unplugged, completes nothing more.
    if (!member.set!.thread) return Prospect.Nobody;
  }
  return isOfDisk ? Prospect.Queued : Prospect.Nobody;
}

function prospectIn(set: RSet, handle: i32): Prospect {
  let prospect = Prospect.Nobody;
  let thread: Kthread | null = set.thread;
  for (let asked = 0; thread && asked < MOST_WORKERS_ASKED; asked++) {
    const entry = thread.entry;
    if (entry.heldDependency === handle) return Prospect.InHand;
    const isBusy = entry.state !== RunState.Asleep && entry.state !== RunState.Waiting;
    if (set.scope === Scope.Pool && isBusy) prospect = Prospect.Queued;
    thread = nextThreadOf(set, thread);
  }
  return thread ? Prospect.Queued : prospect;
}

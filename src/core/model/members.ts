/** Tasks' places in the sets. A task counts once in a set, however many dependencies lead there. */
import { poolOfRows } from '../memory/row-pool';
import {
  Dependency,
  errorTotals,
  flushers,
  header,
  Member,
  members,
  RSet,
  Task,
} from '../tables/engine-tables';
import { ErrorKind, Most } from '../tables/engine-terms';
import { Limit } from '../tables/feed-terms';
import { moveInSet, touchSet } from './sets';

/** In a full table, the lowest of this many makes room. */
const MEMBERS_COMPARED = 64;

const rows = poolOfRows(members, Most.Members);
let nextCompared = 0;

function standingOf(task: Task): i32 {
  return task === flushers ? Limit.AboveTasks : task.priority;
}

/** If the table is full, frees the place of a task below this one. Returns the dependency that it was for. */
export function makeRoomFor(task: Task): Dependency | null {
  if (!rows.isFull || task.memberCount >= Most.MembersOfTask) return null;
  let lowest = members[nextCompared];
  for (let index = nextCompared + 1; index < nextCompared + MEMBERS_COMPARED; index++)
    if (standingOf(members[index].task) < standingOf(lowest.task)) lowest = members[index];
  nextCompared = (nextCompared + MEMBERS_COMPARED) % Most.Members;
  if (standingOf(lowest.task) >= standingOf(task)) return null;
  errorTotals[ErrorKind.Feed]++;
  const dependency = isCurrent(lowest) ? lowest.dependency : null;
  leave(lowest);
  return dependency;
}

/** `set` is null if there was no room for it. Returns whether the task has got its place. */
export function joinSet(dependency: Dependency, task: Task, set: RSet | null, isIo: bool): bool {
  const member = set && task.memberCount < Most.MembersOfTask ? rows.take() : null;
  if (member && set) {
    header.membersEnd = rows.end;
    member.set = set;
    member.task = task;
    member.dependency = dependency;
    member.serial = dependency.serial;
    member.isIo = isIo;
    member.nextOfTask = task.firstMember;
    task.firstMember = member;
    countMember(member, set, 1);
    countOnce(task, set);
  } else {
    errorTotals[ErrorKind.Feed]++;
  }
  if (set) touchSet(set);
  return member !== null;
}

export function isCurrent(member: Member): bool {
  return member.serial === member.dependency.serial;
}

/** Brings one of the task's members up to date. Returns whether all were already. */
export function settleMembers(task: Task): bool {
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    if (!isCurrent(member)) {
      leave(member);
      return false;
    }
    if (member.priority !== 0 && member.priority !== task.priority) {
      countAs(member, task.priority);
      touchSet(member.set!);
      return false;
    }
  }
  return true;
}

function leave(member: Member): void {
  const task = member.task;
  const set = member.set!;
  const wasCounted = member.priority !== 0;
  if (task.firstMember === member) {
    task.firstMember = member.nextOfTask;
  } else {
    let previous = task.firstMember!;
    while (previous.nextOfTask !== member) previous = previous.nextOfTask!;
    previous.nextOfTask = member.nextOfTask;
  }
  countAs(member, 0);
  countMember(member, set, -1);
  rows.free(member);
  header.membersEnd = rows.end;
  if (wasCounted) countOnce(task, set);
  touchSet(set);
}

function countMember(member: Member, set: RSet, step: i32): void {
  member.task.memberCount += step;
  set.members += step;
  if (member.isIo) set.ioMembers += step;
  if (member.task === flushers) set.flushMembers += step;
}

function countOnce(task: Task, set: RSet): void {
  let spare: Member | null = null;
  for (let member = task.firstMember; member; member = member!.nextOfTask) {
    if (member.set !== set) continue;
    if (member.priority !== 0) return;
    spare = member;
  }
  if (spare) countAs(spare, task.priority);
}

function countAs(member: Member, priority: i32): void {
  moveInSet(member.set!, member.task.tid, member.priority, priority, 1, 1);
  member.priority = priority;
}

/** The real-time tasks that exist, whether each counts, and their places in the flush and kswapd sets. */
import { poolOfRows } from '../memory/row-pool';
import { addressOf } from '../memory/table';
import { readUid } from '../os/procfs';
import { DEADLINE_PRIORITY } from '../os/setting';
import { Match, taskCounts } from '../policy/rules';
import { flushers, flushSet, header, memorySet, Task, tasks } from '../tables/engine-tables';
import { Most, Rank, RowKind } from '../tables/engine-terms';
import { control, TaskEntry } from '../tables/feed-tables';
import { EntryFlag, Input } from '../tables/feed-terms';
import { Notice } from '../tables/message-terms';
import { PATTERNS_PER_STEP } from './classifier';
import { config, configTable, isListed, matchingPattern } from './compiled';
import { listen } from './listeners';
import * as outbox from './outbox';
import { moveInSet, touchSet } from './sets';
import { setSpinner } from './spinners';
import * as queue from './work-queue';

/** As `patternsTried`: not even the user has been looked up. */
const NOTHING_TRIED = -1;

/** Counts the changes of any task's priority in R. No event need have told of one. */
export let priorityChanges = 0;
const rows = poolOfRows(tasks, Most.Tasks);
let lastSerial = 0;

// The first row is `flushers`.
rows.take()!.rowKind = RowKind.Task;
header.tasksEnd = rows.end;

export function hasUserLists(): bool {
  const listed =
    configTable.lengthOf(config.includedUsers) + configTable.lengthOf(config.ignoredUsers);
  return listed + configTable.lengthOf(config.thresholdUsers) > 0;
}

/** A number that no row has had lately, and never 0. */
export function nextSerial(): i32 {
  return (lastSerial = (lastSerial & 0xfffffff) + 1);
}

/** Null when there is no room. */
export function addTask(entry: TaskEntry): Task | null {
  const task = rows.take();
  if (!task) {
    header.fullTasks++;
    return null;
  }
  header.tasksEnd = rows.end;
  task.rowKind = RowKind.Task;
  task.tid = entry.pid;
  task.tgid = entry.tgid;
  task.entry = entry;
  task.serial = task.inodeSerial = nextSerial();
  task.uid = -1;
  entry.flags = EntryFlag.Known;
  if (config.scansTasks) outbox.request(Notice.ScanTasks);
  onTaskChanged(task);
  return task;
}

/** Its priority, name or user may have changed. */
export function onTaskChanged(task: Task): void {
  atomic.store<i32>(addressOf(task.entry) + offsetof<TaskEntry>('isAnnounced'), 0);
  task.patternsTried = NOTHING_TRIED;
  queueTask(task);
}

export function queueTask(task: Task): void {
  queue.add(task, queue.rankFor(task.entry!.priority));
}

/** Its row stays until it has left every set. Otherwise it goes now, since a newcomer may need it. */
export function onTaskGone(task: Task): void {
  task.entry = null;
  if (task.memberCount > 0) return queue.addChange(task, Rank.Bookkeeping);
  refreshTask(task);
  freeIfGone(task);
}

export function freeIfGone(task: Task): void {
  if (task === flushers || task.entry) return;
  queue.remove(task);
  rows.free(task);
  header.tasksEnd = rows.end;
}

/** Null if the task has gone, even though the event is still to come. */
function liveEntryOf(task: Task): TaskEntry | null {
  const entry = task.entry;
  // Without the flag, the entry is a later task's that has the same id, and may be another user's.
  return entry && entry.pid === task.tid && entry.flags & EntryFlag.Known ? entry : null;
}

/** Does one step of bringing it into line with the feed. Returns whether that was the last. */
export function refreshTask(task: Task): bool {
  const entry = liveEntryOf(task);
  if (entry && !match(task, entry)) return false;
  if (entry) entry.thresholdUs = thresholdOf(task);
  const priority = entry ? priorityInSets(task, entry) : 0;
  const counts = entry !== null && priority > 0;
  setSpinner(task, counts && entry!.spunUs !== 0);
  listen(task, priority, counts ? entry!.wants || Input.AnyInput : 0);
  count(task, priority, counts ? max(0, entry!.dirtyInodes) : 0);
  return true;
}

function thresholdOf(task: Task): i32 {
  const rule = max(task.thresholdRule, task.matched >> Match.RuleShift);
  // Until the scan that follows a reload, its cgroup's rule may be one that is gone.
  return rule < configTable.lengthOf(config.thresholds)
    ? configTable.itemOf(config.thresholds, rule)
    : 0;
}

/** Also tells the feed whether the configuration leaves the task out. */
function priorityInSets(task: Task, entry: TaskEntry): i32 {
  const counts = taskCounts(task.matched, config.required);
  const wasLeftOut = (entry.flags & EntryFlag.Ignored) !== 0;
  if (counts === wasLeftOut) entry.flags ^= EntryFlag.Ignored;
  const own = entry.priority;
  const priority = !counts ? 0 : own === DEADLINE_PRIORITY ? config.ceiling : own;
  const isNews = counts ? priority !== task.priority : !wasLeftOut;
  if (isNews && config.isDebug)
    outbox.log(counts ? Notice.TaskPriority : Notice.TaskLeftOut, task.tid, own, entry.name);
  return priority;
}

function count(task: Task, priority: i32, inodes: i32): void {
  const before = task.priority;
  const inodesBefore = task.inodes;
  if (priority === before && inodes === inodesBefore) return;
  task.priority = priority;
  task.inodes = inodes;
  if (inodes + inodesBefore > 0) {
    if (inodes === 0) task.inodeSerial = nextSerial();
    moveInSet(flushSet, task.tid, before, priority, inodesBefore, inodes);
    touchSet(flushSet);
  }
  if (priority === before) return;
  priorityChanges++;
  moveInSet(memorySet, task.tid, before, priority, 1, 1);
  touchSet(memorySet);
  control.topPriority = memorySet.max;
  if (task.memberCount > 0) queue.add(task, priority);
}

/** One step through the lists of `[tasks]` and `[[thresholds]]`. Returns whether it has been through all. */
function match(task: Task, entry: TaskEntry): bool {
  if (task.patternsTried === NOTHING_TRIED || task.configGeneration !== configTable.generation) {
    task.configGeneration = configTable.generation;
    task.patternsTried = task.thresholdRule = 0;
    task.matched &= Match.Cgroups;
    if (hasUserLists()) {
      matchUser(task);
      return false;
    }
  }
  const patterns = configTable.lengthOf(config.taskPatterns);
  const end = min(patterns, task.patternsTried + PATTERNS_PER_STEP);
  while (task.patternsTried < end) {
    const pattern = matchingPattern(config.taskPatterns, task.patternsTried++, entry.name);
    if (!pattern) continue;
    task.matched |= pattern.match;
    task.thresholdRule = max(task.thresholdRule, pattern.thresholdRule);
  }
  return end === patterns;
}

/** Not left to a scan: that comes too late, or never while the service is starved. */
function matchUser(task: Task): void {
  const uid = readUid(task.tid);
  if (uid !== -1) task.uid = uid;
  if (isListed(config.includedUsers, task.uid)) task.matched |= Match.IncludedUser;
  if (isListed(config.ignoredUsers, task.uid)) task.matched |= Match.IgnoredUser;
  const place = configTable.indexIn(config.thresholdUsers, task.uid);
  if (place >= 0) task.thresholdRule = configTable.itemOf(config.usersRules, place);
}

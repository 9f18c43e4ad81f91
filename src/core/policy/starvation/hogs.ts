/** The real-time tasks that have been holding a CPU, and the highest that waits for input meanwhile. */
import { Region } from '../../memory/regions';
import { Link, tableIn } from '../../memory/table';
import { DEADLINE_PRIORITY } from '../../os/setting';
import { header, Task, tasks } from '../../tables/engine-tables';
import { findTask } from '../../tables/feed-lookup';
import { control, cpuEntries, TaskEntry } from '../../tables/feed-tables';
import { RunState } from '../../tables/feed-terms';
import { ageUs } from '../times';
import { HOG_US, LIFT_US, OUTRANKED_US } from './starvation-times';

const MOST_LASTING = 16;
const TASKS_PER_STEP = 64;
/** A hog is remembered for this many rounds. */
const ROUNDS = 5;
const ROUND_US = LIFT_US / ROUNDS;

/** After `findHogs`: the priorities of the lowest and the highest, or 0 if there is none. */
export let lowestHog = 0;
export let highestHog = 0;
/** After `reviewLastingHogs`: the number of those that have been awake for OUTRANKED_US. */
export let lastingHogs = 0;
/** After a search: the highest task in an interruptible sleep. */
export let inputWaiter: Task | null = null;
/** When the last hog was forgotten. */
export let hogForgottenUs: i64 = 0;

const lasting = tableIn<Link<TaskEntry>>(Region.Private, MOST_LASTING);
/** The feed names only the two tasks that ran last, which may just have preempted these: */
let lowestEntry: TaskEntry | null = null;
let suspectEntry: TaskEntry | null = null;
/** For each priority, the rounds for which a hog there is still remembered. */
const roundsLeft = tableIn<i32>(Region.Private, DEADLINE_PRIORITY + 1);
let highestRecent = 0;
let roundBeganUs: i64 = 0;
/** Where a search of all tasks has got to, or -1. */
let nextTask = -1;

/** With none, a waiting thread is only taking its turn, and needs no help. */
export function findHogs(nowUs: i64): void {
  forgetOldHogs(nowUs);
  lowestHog = highestHog = 0;
  rememberIfHog(lowestEntry, nowUs);
  rememberIfHog(suspectEntry, nowUs);
  for (let cpu = 0; cpu < control.cpusSeen; cpu++) {
    rememberIfHog(findTask(cpuEntries[cpu].lastTask), nowUs);
    rememberIfHog(findTask(cpuEntries[cpu].earlierTask), nowUs);
  }
}

/** The task keeps input waiting. Returns how soon it will count as a hog. */
export function suspectHog(tid: i32, nowUs: i64): i64 {
  const entry = findTask(tid);
  suspectEntry = entry;
  return entry ? max(0, HOG_US - ageUs(entry.awakeUs, nowUs)) : HOG_US;
}

/** The highest priority below `limit` at which there has lately been a hog, or 0. */
export function recentHogBelow(limit: i32): i32 {
  let priority = max(0, min(limit - 1, highestRecent));
  while (priority > 0 && roundsLeft[priority] === 0) priority--;
  return priority;
}

/** Forgets those that have slept since the last search. Returns the highest priority among the rest. */
export function reviewLastingHogs(nowUs: i64): i32 {
  let highest = 0;
  for (let index = lastingHogs - 1; index >= 0; index--) {
    const priority = priorityIfAwakeFor(lasting[index].row, OUTRANKED_US, nowUs);
    if (priority === 0) lasting[index].row = lasting[--lastingHogs].row;
    highest = max(highest, priority);
  }
  return highest;
}

export function isSearchingTasks(): bool {
  return nextTask >= 0;
}

export function beginTaskSearch(): void {
  if (isSearchingTasks()) return;
  nextTask = 0;
  inputWaiter = null;
}

/** Goes through some of the tasks. Returns whether those were the last. */
export function searchTasks(nowUs: i64): bool {
  for (const end = min(nextTask + TASKS_PER_STEP, header.tasksEnd); nextTask < end; nextTask++) {
    const task = tasks[nextTask];
    const entry = task.entry;
    if (!entry) continue;
    const highest = inputWaiter ? inputWaiter!.priority : 0;
    if (entry.state === RunState.Waiting && task.priority > highest) inputWaiter = task;
    // The feed's priority, since a task that the configuration leaves out can be a hog too.
    if (entry.isAwake && priorityIfAwakeFor(entry, OUTRANKED_US, nowUs) > 0) addLasting(entry);
  }
  if (nextTask >= header.tasksEnd) nextTask = -1;
  return nextTask < 0;
}

function rememberIfHog(entry: TaskEntry | null, nowUs: i64): void {
  const priority = priorityIfAwakeFor(entry, HOG_US, nowUs);
  if (priority === 0) return;
  entry!.vainReports = 0;
  roundsLeft[priority] = ROUNDS;
  highestHog = max(highestHog, priority);
  highestRecent = max(highestRecent, priority);
  if (lowestHog > 0 && priority >= lowestHog) return;
  lowestHog = priority;
  lowestEntry = entry;
}

function forgetOldHogs(nowUs: i64): void {
  if (highestRecent === 0) roundBeganUs = nowUs;
  const rounds = ageUs(roundBeganUs, nowUs) / ROUND_US;
  if (rounds === 0) return;
  roundBeganUs += rounds * ROUND_US;
  for (let priority = highestRecent; priority > 0; priority--) {
    if (roundsLeft[priority] === 0) continue;
    roundsLeft[priority] = <i32>max(0, roundsLeft[priority] - rounds);
    if (roundsLeft[priority] === 0) hogForgottenUs = nowUs;
  }
  highestRecent = recentHogBelow(highestRecent + 1);
}

/** When the list is full, the lowest makes room for a higher one. */
function addLasting(entry: TaskEntry): void {
  let lowest = lasting[0];
  for (let index = 0; index < lastingHogs; index++) {
    if (lasting[index].row === entry) return;
    if (lasting[index].row!.priority < lowest.row!.priority) lowest = lasting[index];
  }
  if (lastingHogs < MOST_LASTING) lasting[lastingHogs++].row = entry;
  else if (entry.priority > lowest.row!.priority) lowest.row = entry;
}

function priorityIfAwakeFor(entry: TaskEntry | null, leastUs: i64, nowUs: i64): i32 {
  if (!entry || !entry.isAwake) return 0;
  // It may have gone to sleep in a record that has yet to be read.
  return ageUs(entry.awakeUs, nowUs) - header.lagUs < leastUs ? 0 : entry.priority;
}

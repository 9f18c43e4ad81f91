/** Finds the highest tasks that sleep in the kernel, for a starved thread that is in none of their sets. */
import { header, Task, tasks } from '../../tables/engine-tables';
import { RunState } from '../../tables/feed-terms';

const TASKS_PER_STEP = 64;

/** After a search: the highest task in an interruptible sleep, and in an uninterruptible one. */
export let inputWaiter: Task | null = null;
export let blockedTask: Task | null = null;
/** Where the search has got to, or -1. */
let nextTask = -1;

export function isSearchingTasks(): bool {
  return nextTask >= 0;
}

export function beginTaskSearch(): void {
  if (isSearchingTasks()) return;
  nextTask = 0;
  inputWaiter = blockedTask = null;
}

/** Goes through some of the tasks. Returns whether those were the last. */
export function searchTasks(): bool {
  for (const end = min(nextTask + TASKS_PER_STEP, header.tasksEnd); nextTask < end; nextTask++) {
    const task = tasks[nextTask];
    const entry = task.entry;
    if (!entry) continue;
    if (entry.state === RunState.Waiting) inputWaiter = higherOf(inputWaiter, task);
    if (entry.state === RunState.Blocked) blockedTask = higherOf(blockedTask, task);
  }
  if (nextTask >= header.tasksEnd) nextTask = -1;
  return nextTask < 0;
}

function higherOf(best: Task | null, task: Task): Task | null {
  return best && best.priority >= task.priority ? best : task;
}

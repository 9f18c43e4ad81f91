/** Finds the highest task that waits for input, in whose name a starved thread is put on trial. */
import { header, Task, tasks } from '../../tables/engine-tables';
import { RunState } from '../../tables/feed-terms';

const TASKS_PER_STEP = 64;

/** After a search: the highest task in an interruptible sleep. */
export let inputWaiter: Task | null = null;
/** Where the search has got to, or -1. */
let nextTask = -1;

export function isSearchingTasks(): bool {
  return nextTask >= 0;
}

export function beginTaskSearch(): void {
  if (isSearchingTasks()) return;
  nextTask = 0;
  inputWaiter = null;
}

/** Goes through some of the tasks. Returns whether those were the last. */
export function searchTasks(): bool {
  for (const end = min(nextTask + TASKS_PER_STEP, header.tasksEnd); nextTask < end; nextTask++) {
    const task = tasks[nextTask];
    const entry = task.entry;
    const highest = inputWaiter ? inputWaiter!.priority : 0;
    if (entry && entry.state === RunState.Waiting && task.priority > highest) inputWaiter = task;
  }
  if (nextTask >= header.tasksEnd) nextTask = -1;
  return nextTask < 0;
}

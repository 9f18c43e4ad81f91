/** A task listens to the kinds of input that can be its own. Only for those may input pass a hog. */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { Task } from '../tables/engine-tables';
import { topListeners } from '../tables/feed-tables';
import { Input, Limit } from '../tables/feed-terms';
import { lastTaskAt, PRIORITIES } from './sets';

const LEVELS = PRIORITIES + 1;
/** For each kind and priority, how many tasks listen. */
const listeners = tableIn<u16>(Region.Private, Limit.InputKinds * LEVELS);

/**
 * Before the task's row takes the new priority. `kinds` are `Input` bits. What a spinner waits for has
 * to pass the spinner itself, so it listens to that from one above.
 */
export function listen(task: Task, priority: i32, kinds: i32): void {
  const spinsOn = task.isSpinner ? kinds & (Input.FromNic | Input.FromDevice) : 0;
  const kindsBefore = <i32>task.listensTo;
  const spunOn = <i32>task.spinsOn;
  if (priority === task.priority && kinds === kindsBefore && spinsOn === spunOn) return;
  if (lastTaskAt[task.priority] === task.tid) lastTaskAt[task.priority] = 0;
  if (priority > 0) lastTaskAt[priority] = task.tid;
  for (let bit = 0; bit < Limit.InputKinds; bit++) {
    const counts = listeners.from(bit * LEVELS);
    const level = priority + ((spinsOn >> bit) & 1);
    if ((kindsBefore >> bit) & 1) counts[task.priority + ((spunOn >> bit) & 1)]--;
    if ((kinds >> bit) & 1) counts[level]++;
    let top = max(topListeners[bit], level);
    while (top > 0 && counts[top] === 0) top--;
    topListeners[bit] = top;
  }
  task.listensTo = <u8>kinds;
  task.spinsOn = <u8>spinsOn;
}

/** The highest priority of any task that listens to one of these kinds, or 0. */
export function topListenerTo(kinds: i32): i32 {
  let top = 0;
  for (let bit = 0; bit < Limit.InputKinds; bit++)
    if ((kinds >> bit) & 1) top = max(top, topListeners[bit]);
  return top;
}

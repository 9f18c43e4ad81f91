/** A task listens to the kinds of input that can be its own. Only for those may input pass a hog. */
import { Region } from '../memory/regions';
import { tableIn } from '../memory/table';
import { Task } from '../tables/engine-tables';
import { topListeners } from '../tables/feed-tables';
import { Limit } from '../tables/feed-terms';
import { PRIORITIES } from './sets';

/** For each kind and priority, how many tasks listen. */
const listeners = tableIn<u16>(Region.Private, Limit.InputKinds * PRIORITIES);

/** Before the task's row takes the new priority. `kinds` are `Input` bits. */
export function listen(task: Task, priority: i32, kinds: i32): void {
  if (priority === task.priority && kinds === task.listensTo) return;
  for (let bit = 0; bit < Limit.InputKinds; bit++) {
    const counts = listeners.from(bit * PRIORITIES);
    if ((task.listensTo >> bit) & 1) counts[task.priority]--;
    if ((kinds >> bit) & 1) counts[priority]++;
    let top = max(topListeners[bit], priority);
    while (top > 0 && counts[top] === 0) top--;
    topListeners[bit] = top;
  }
  task.listensTo = kinds;
}

/** The highest priority of any task that listens to one of these kinds, or 0. */
export function topListenerTo(kinds: i32): i32 {
  let top = 0;
  for (let bit = 0; bit < Limit.InputKinds; bit++)
    if ((kinds >> bit) & 1) top = max(top, topListeners[bit]);
  return top;
}

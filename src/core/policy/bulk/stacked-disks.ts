/**
 * A stacked disk's driver may put a task's request on a list of its own, for a worker that someone
 * else has called already, as loop does. No event says which worker, and no device is at work for
 * the task meanwhile.
 */
import { dependencyFor } from '../../model/dependencies';
import { isDiskStacked } from '../../model/disks';
import { Task } from '../../tables/engine-tables';
import { findOpenDependency } from '../../tables/feed-lookup';
import { openIo } from '../../tables/feed-tables';
import { Limit, TargetKind } from '../../tables/feed-terms';
import { inspectWaiter } from '../starvation/waiters';

/** Its last request went to such a disk, and from there neither to another nor to a thread. */
export function isLeftWithDriver(task: Task | null): bool {
  const entry = task ? task.entry : null;
  const last = entry ? findOpenDependency(entry.lastDependency) : null;
  return last !== null && last.kind === TargetKind.ToDisk && isDiskStacked(last.target);
}

/** The feed reports slow I/O behind a real-time task, but not behind ordinary processes. */
export function inspectStackedIo(nowUs: i64): void {
  for (let index = 0; index < Limit.WaitSlots && openIo[index] !== 0; index++) {
    const io = findOpenDependency(openIo[index]);
    const task = io && dependencyFor(io).handle === openIo[index] ? dependencyFor(io).task : null;
    if (task && isLeftWithDriver(task)) inspectWaiter(task, nowUs);
  }
}

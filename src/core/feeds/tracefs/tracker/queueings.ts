/**
 * Gives each queued item its pool, which shows only in the next record: the waking of a worker.
 * Where a page ends between the two, the pool is guessed at once and put right afterwards.
 */
import { Region } from '../../../memory/regions';
import { tableIn } from '../../../memory/table';
import { control } from '../../../tables/feed-tables';
import { Limit } from '../../../tables/feed-terms';
import { Workqueue } from '../trace-terms';
import { onPoolWoken } from './asked-work';
import { guessPool, NO_POOL, poolOfWoken } from './pools';
import { context } from './record-context';
import * as work from './work';

/** For a record that is the last on its page, so that the next has not been read. */
export const NOT_READ_YET: i32 = -1;

@unmanaged
class Queueing {
  item!: u64;
  workFunction!: u64;
  /** Of its pool, or -1 for an unbound one. */
  cpu!: i32;
  pool!: i32;
  workqueue!: Workqueue;
  awaitsNext!: bool;
}

/** The last one on each CPU. */
const queueings = tableIn<Queueing>(Region.Tracefs, Limit.Cpus);

export function awaitsNext(): bool {
  return queueings[context.cpu].awaitsNext;
}

/** `wokenPid` is whom the next record wakes, or 0, or NOT_READ_YET. */
export function onQueue(
  item: u64,
  workFunction: u64,
  workqueue: Workqueue,
  cpu: i32,
  wokenPid: i32,
): void {
  const queueing = queueings[context.cpu];
  queueing.item = item;
  queueing.workFunction = workFunction;
  queueing.workqueue = workqueue;
  queueing.cpu = cpu;
  queueing.pool = NO_POOL;
  queueing.awaitsNext = wokenPid === NOT_READ_YET;
  const certain = poolOfWoken(cpu, wokenPid);
  if (certain !== NO_POOL) onPoolWoken(certain);
  place(queueing, certain !== NO_POOL ? certain : guessPool(cpu, workFunction));
}

export function onNext(wokenPid: i32): void {
  const queueing = queueings[context.cpu];
  queueing.awaitsNext = false;
  place(queueing, poolOfWoken(queueing.cpu, wokenPid));
}

export function onLoss(): void {
  for (let cpu = 0; cpu < control.cpusSeen; cpu++) queueings[cpu].awaitsNext = false;
}

function place(queueing: Queueing, pool: i32): void {
  if (pool === NO_POOL || pool === queueing.pool) return;
  queueing.pool = pool;
  work.onQueue(queueing.item, queueing.workFunction, queueing.workqueue, pool);
}

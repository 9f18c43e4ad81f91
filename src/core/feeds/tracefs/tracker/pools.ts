/**
 * Works out which pool an item has gone to. Its record gives the CPU of a per-CPU pool, but says
 * neither which of that CPU's two it is, nor which unbound one.
 */
import { cacheIn, CacheRow } from '../../../memory/cache';
import { Region } from '../../../memory/regions';
import { tableIn } from '../../../memory/table';
import { Kind, kindOf, poolOf } from '../../../os/thread-kind';
import { findThread } from '../../../tables/feed-lookup';
import { ThreadEntry } from '../../../tables/feed-tables';
import { Activity, RunState } from '../../../tables/feed-terms';
import { addPid, hasPid, removePid } from '../pid-list';
import { context } from './record-context';

export const NO_POOL: i32 = -0x40000000;
const MOST_UNBOUND = 64;

@unmanaged
class KnownPool extends CacheRow {
  pool!: i32;
}

const unboundWorkers = tableIn<i32>(Region.Tracefs, 1 + MOST_UNBOUND);
/** For each work function, the pool that last ran it. The subkey is 1 for an unbound one. */
const byFunction = cacheIn<KnownPool>(Region.Tracefs, 10);
/** For each worker, its pool. Parsing the name costs as much as a whole record. */
const byWorker = cacheIn<KnownPool>(Region.Tracefs, 8);
let lastUnbound = -1;

/** Any that exists, for the first guess. */
export function setUnboundPool(pool: i32): void {
  lastUnbound = pool;
}

/** NO_POOL unless the item may have woken that thread. `cpu` is negative for an unbound pool. */
export function poolOfWoken(cpu: i32, wokenPid: i32): i32 {
  const woken = findThread(wokenPid);
  const pool = woken ? poolOfWorker(woken) : NO_POOL;
  if (pool === NO_POOL || !(cpu < 0 ? pool < 0 : pool >> 1 === cpu)) return NO_POOL;
  if (pool < 0) lastUnbound = pool;
  return pool;
}

/** For an item that woke nobody, because its pool has a worker awake already. */
export function guessPool(cpu: i32, workFunction: u64): i32 {
  const known = byFunction.find(<i32>workFunction, cpu < 0 ? 1 : 0);
  if (cpu < 0) return busyUnbound(known ? known.pool : lastUnbound);
  return cpu * 2 + (known ? known.pool & 1 : 0);
}

export function onStart(worker: ThreadEntry, workFunction: u64): void {
  const pool = poolOfWorker(worker);
  if (pool !== NO_POOL)
    byFunction.claim(<i32>workFunction, pool < 0 ? 1 : 0, context.nowUs).pool = pool;
}

export function forgetWorker(pid: i32): void {
  const known = byWorker.find(pid, 0);
  if (known) byWorker.remove(known);
  removePid(unboundWorkers, pid);
}

/** `likely`, unless all its workers are idle and another pool's are not: workqueues can move. */
function busyUnbound(likely: i32): i32 {
  let busy = likely;
  for (let place = 1; place <= unboundWorkers[0]; place++) {
    const worker = findThread(unboundWorkers[place]);
    if (!worker) continue;
    const isIdle = worker.state === RunState.Asleep || worker.state === RunState.Waiting;
    if (isIdle && worker.activity === Activity.BetweenItems) continue;
    busy = poolOfWorker(worker);
    if (busy === likely) break;
  }
  return busy;
}

function poolOfWorker(thread: ThreadEntry): i32 {
  const pid = thread.pid;
  const known = byWorker.find(pid, 0);
  if (known) return known.pool;
  if (kindOf(thread.name, 0) !== Kind.Worker) return NO_POOL;
  const pool = poolOf(thread.name);
  if (pool >= 0 || hasPid(unboundWorkers, pid) || addPid(unboundWorkers, MOST_UNBOUND, pid))
    byWorker.claim(pid, 0, context.nowUs).pool = pool;
  return pool;
}

import { Kind, kindOf, poolOf } from '../../../kernel/thread-kind';
import { PidList } from '../pid-list';
import { Activity, RunState, Thread } from '../../../tables/feed-layout';
import type { EventContext } from './event-context';
import { Cache } from '../../../tables/cache';

const MOST_UNBOUND = 64;

export const enum Pool {
  None = -0x40000000,
}

/**
 * Works out which pool an item has gone to. Its record gives the CPU of a per-CPU pool, but says
 * neither which of that CPU's two it is, nor which unbound one.
 */
export class Pools {
  private readonly unboundWorkers = new PidList(new Int32Array(1 + MOST_UNBOUND));
  /** For each work function, the pool that last ran it. */
  private readonly ofFunction = new Cache(10, 1);
  /** For each worker, its pool. Parsing the name costs as much as a whole record. */
  private readonly ofWorker = new Cache(8, 1);
  private lastUnbound: number;

  constructor(
    private readonly context: EventContext,
    anUnboundPool: number,
  ) {
    this.lastUnbound = anUnboundPool;
  }

  /** Pool.None unless the item may have woken that thread. `cpu` is negative for an unbound pool. */
  ofWoken(cpu: number, wokenPid: number): number {
    const woken = this.context.tables.findThread(wokenPid);
    const pool = woken === 0 ? Pool.None : this.of(woken);
    if (pool === Pool.None || !(cpu < 0 ? pool < 0 : pool >> 1 === cpu)) return Pool.None;
    if (pool < 0) this.lastUnbound = pool;
    return pool;
  }

  /** For an item that woke nobody, because its pool has a worker awake already. */
  guess(cpu: number, workFunction: number): number {
    const row = this.ofFunction.find(workFunction, cpu < 0 ? 1 : 0);
    const last = row !== 0 ? this.ofFunction.words[row] : cpu < 0 ? this.lastUnbound : 0;
    return cpu < 0 ? this.busyUnbound(last) : cpu * 2 + (last & 1);
  }

  onStart(worker: number, workFunction: number): void {
    const pool = this.of(worker);
    if (pool === Pool.None) return;
    const row = this.ofFunction.claim(workFunction, pool < 0 ? 1 : 0, this.context.nowUs);
    this.ofFunction.words[row] = pool;
  }

  forget(pid: number): void {
    const row = this.ofWorker.find(pid, 0);
    if (row !== 0) this.ofWorker.remove(row);
    this.unboundWorkers.remove(pid);
  }

  /** `likely`, unless all its workers are idle and another pool's are not: workqueues can move. */
  private busyUnbound(likely: number): number {
    const { words, tables } = this.context;
    let busy = likely;
    for (let i = 0; i < this.unboundWorkers.count; i++) {
      const worker = tables.findThread(this.unboundWorkers.at(i));
      if (worker === 0) continue;
      const state = words[worker + Thread.State];
      const isIdle = state === RunState.Idle || state === RunState.Waiting;
      if (isIdle && words[worker + Thread.Activity] === Activity.BetweenItems) continue;
      busy = this.of(worker);
      if (busy === likely) break;
    }
    return busy;
  }

  private of(thread: number): number {
    const { words, tables, nowUs } = this.context;
    const { ofWorker } = this;
    if (words[thread + Thread.Tgid] !== 0) return Pool.None;
    const pid = words[thread + Thread.Pid];
    const row = ofWorker.find(pid, 0);
    if (row !== 0) return ofWorker.words[row];
    const name = (thread + Thread.Name) * 4;
    if (kindOf(tables.bytes, name, 0) !== Kind.Worker) return Pool.None;
    const pool = poolOf(tables.bytes, name);
    if (pool >= 0 || this.unboundWorkers.add(pid))
      ofWorker.words[ofWorker.claim(pid, 0, nowUs)] = pool;
    return pool;
  }
}

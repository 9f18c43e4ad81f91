import { Limit } from '../../../tables/feed-layout';
import type { EventContext } from './event-context';
import { Pool, type Pools } from './pools';
import type { Work } from './work';

const enum Queueing {
  Work,
  FunctionLow,
  FunctionHigh,
  IsFlusher,
  /** Of its pool, or -1 for an unbound one. */
  Cpu,
  Pool,
  AwaitsNext,
  Words,
}

/** For a record that is the last on its page, so that the next has not been read. */
export const NOT_READ_YET = -1;

/**
 * Gives each queued item its pool, which shows only in the next record: the waking of a worker.
 * Where a page ends between the two, the pool is guessed at once and put right afterwards.
 */
export class Queueings {
  /** The last one on each CPU. */
  private readonly last = new Int32Array(Limit.CpuSlots * Queueing.Words);

  constructor(
    private readonly context: EventContext,
    private readonly pools: Pools,
    private readonly work: Work,
  ) {}

  get awaitsNext(): boolean {
    return this.last[this.row() + Queueing.AwaitsNext] !== 0;
  }

  /** `wokenPid` is whom the next record wakes, or 0, or NOT_READ_YET. */
  onQueue(
    work: number,
    functionLow: number,
    functionHigh: number,
    isFlusher: boolean,
    cpu: number,
    wokenPid: number,
  ): void {
    const { last, pools } = this;
    const at = this.row();
    last[at + Queueing.Work] = work;
    last[at + Queueing.FunctionLow] = functionLow;
    last[at + Queueing.FunctionHigh] = functionHigh;
    last[at + Queueing.IsFlusher] = isFlusher ? 1 : 0;
    last[at + Queueing.Cpu] = cpu;
    last[at + Queueing.Pool] = Pool.None;
    last[at + Queueing.AwaitsNext] = wokenPid === NOT_READ_YET ? 1 : 0;
    const certain = pools.ofWoken(cpu, Math.max(0, wokenPid));
    this.place(at, certain !== Pool.None ? certain : pools.guess(cpu, functionLow));
  }

  onNext(wokenPid: number): void {
    const at = this.row();
    this.last[at + Queueing.AwaitsNext] = 0;
    this.place(at, this.pools.ofWoken(this.last[at + Queueing.Cpu], wokenPid));
  }

  onLoss(): void {
    const { last } = this;
    for (let at = 0; at < last.length; at += Queueing.Words) last[at + Queueing.AwaitsNext] = 0;
  }

  private row(): number {
    return (this.context.cpu & (Limit.CpuSlots - 1)) * Queueing.Words;
  }

  private place(at: number, pool: number): void {
    const { last } = this;
    if (pool === Pool.None || pool === last[at + Queueing.Pool]) return;
    last[at + Queueing.Pool] = pool;
    this.work.onQueue(
      last[at + Queueing.Work],
      last[at + Queueing.FunctionLow],
      last[at + Queueing.FunctionHigh],
      last[at + Queueing.IsFlusher] !== 0,
      pool,
    );
  }
}

import { elapsedUs } from '../../../elapsed';
import {
  Activity,
  Control,
  Limit,
  DependencyRelation,
  RunState,
  Thread,
  ThreadFlag,
} from '../../../tables/feed-layout';
import type { EventContext } from './event-context';
import type { Dependencies } from './dependencies';
import { Cache } from '../../../tables/cache';

/** Three words in a row: the same as Thread.WatchTid on. */
const enum Watch {
  Tid,
  ConfirmedUs,
  Misses,
  Words,
}
const MOST_WAKERS = 3;

/**
 * Learns who waits for whom. A kernel thread or work item that wakes a real-time task is watched,
 * and the task needs it whenever it is next due to run.
 */
export class Watches {
  private readonly words: Int32Array;
  private readonly work = new Cache(10, Watch.Words);

  constructor(
    private readonly context: EventContext,
    private readonly dependencies: Dependencies,
  ) {
    this.words = context.words;
  }

  /** Each returns whether there is a watch, and if so makes it the need for the next dependency. */
  useForThread(thread: number): boolean {
    return this.use(this.words, thread + Thread.WatchTid);
  }

  useForWork(work: number): boolean {
    const row = this.work.find(work, 0);
    return row !== 0 && this.use(this.work.words, row);
  }

  /** `waker` has ended a wait of `task`. So, in turn, did the threads that woke the waker. */
  learn(waker: number, task: number): void {
    const { words, context } = this;
    const wasAsked = words[waker + Thread.DonorSource] === words[task + Thread.Pid];
    if (wasAsked && words[waker + Thread.DonorDepth] < Limit.MaxDepth) return;
    // An uninterruptible wait is mostly for someone else's business, unless a device ends it.
    const state = words[task + Thread.State];
    const isDevice =
      words[waker + Thread.Flags] & ThreadFlag.InterruptSide && words[waker + Thread.Disk] === 0;
    if (state !== RunState.Waiting && !(state === RunState.Blocked && isDevice)) return;

    if (words[waker + Thread.Activity] === Activity.Executing) {
      const row = this.work.claim(words[waker + Thread.Work], 0, context.nowUs);
      this.confirm(this.work.words, row, task);
      waker = context.tables.findThread(words[waker + Thread.WokenBy]);
    }
    for (let hop = 0; hop < MOST_WAKERS && waker !== 0; hop++) {
      if ((words[waker + Thread.Flags] & ThreadFlag.Learnable) === 0) return;
      this.confirm(words, waker + Thread.WatchTid, task);
      waker = context.tables.findThread(words[waker + Thread.WokenBy]);
    }
  }

  /** Age alone does not end a watch: a button that is pressed once an hour keeps its own. */
  private use(store: Int32Array, watch: number): boolean {
    const { words, context } = this;
    const tid = store[watch + Watch.Tid];
    if (tid === 0 || words[Control.Follow] === 0) return false;
    const task = context.tables.findThread(tid);
    const isVain = store[watch + Watch.Misses]++ >= Limit.WatchMisses && this.isOld(store, watch);
    if (isVain || !context.counts(task)) {
      store[watch + Watch.Tid] = 0;
      return false;
    }
    // At full depth, since a shared thread such as ktimers mostly passes on other people's work.
    this.dependencies.setDonor(
      tid,
      words[task + Thread.Priority],
      Limit.MaxDepth,
      DependencyRelation.ByLearned,
    );
    return true;
  }

  /** Only the highest waiter is kept: what is soon enough for it is soon enough for the others. */
  private confirm(store: Int32Array, watch: number, task: number): void {
    const { words, context } = this;
    const tid = words[task + Thread.Pid];
    if (store[watch + Watch.Tid] !== tid && !this.isOld(store, watch)) {
      const holder = context.tables.findThread(store[watch + Watch.Tid]);
      if (context.counts(holder) && words[holder + Thread.Priority] > words[task + Thread.Priority])
        return;
    }
    store[watch + Watch.Tid] = tid;
    store[watch + Watch.ConfirmedUs] = context.nowUs;
    store[watch + Watch.Misses] = 0;
  }

  private isOld(store: Int32Array, watch: number): boolean {
    const ageUs = elapsedUs(store[watch + Watch.ConfirmedUs], this.context.nowUs);
    return ageUs < 0 || ageUs > Limit.WatchLifetimeUs;
  }
}

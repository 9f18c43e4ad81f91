import { elapsedUs } from '../../../elapsed';
import { Activity, Control, Limit, LinkRelation, RunState, Thread, ThreadFlag } from '../../layout';
import type { Book } from './book';
import type { Links } from './links';
import { Table } from './table';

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
  private readonly work = new Table(10, Watch.Words);

  constructor(
    private readonly book: Book,
    private readonly links: Links,
  ) {
    this.words = book.words;
  }

  /** Each returns whether there is a watch, and if so makes it the need for the next link. */
  useForThread(thread: number): boolean {
    return this.use(this.words, thread + Thread.WatchTid);
  }

  useForWork(work: number): boolean {
    const row = this.work.find(work, 0);
    return row !== 0 && this.use(this.work.words, row);
  }

  /** `waker` has ended a wait of `task`. So, in turn, did the threads that woke the waker. */
  learn(waker: number, task: number): void {
    const { words, book } = this;
    const wasAsked = words[waker + Thread.BatonSource] === words[task + Thread.Pid];
    if (wasAsked && words[waker + Thread.BatonDepth] < Limit.MaxDepth) return;
    // An uninterruptible wait is mostly for someone else's business, unless a device ends it.
    const state = words[task + Thread.State];
    const isDevice =
      words[waker + Thread.Flags] & ThreadFlag.InterruptSide && words[waker + Thread.Disk] === 0;
    if (state !== RunState.Waiting && !(state === RunState.Blocked && isDevice)) return;

    if (words[waker + Thread.Activity] === Activity.Executing) {
      const row = this.work.claim(words[waker + Thread.Work], 0, book.nowUs);
      this.confirm(this.work.words, row, task);
      waker = book.ledger.findThread(words[waker + Thread.WokenBy]);
    }
    for (let hop = 0; hop < MOST_WAKERS && waker !== 0; hop++) {
      if ((words[waker + Thread.Flags] & ThreadFlag.Learnable) === 0) return;
      this.confirm(words, waker + Thread.WatchTid, task);
      waker = book.ledger.findThread(words[waker + Thread.WokenBy]);
    }
  }

  /** Age alone does not end a watch: a button that is pressed once an hour keeps its own. */
  private use(store: Int32Array, watch: number): boolean {
    const { words, book } = this;
    const tid = store[watch + Watch.Tid];
    if (tid === 0 || words[Control.Follow] === 0) return false;
    const task = book.ledger.findThread(tid);
    const isVain = store[watch + Watch.Misses]++ >= Limit.WatchMisses && this.isOld(store, watch);
    if (isVain || !book.counts(task)) {
      store[watch + Watch.Tid] = 0;
      return false;
    }
    // At full depth, since a shared thread such as ktimers mostly passes on other people's work.
    this.links.need(tid, words[task + Thread.Priority], Limit.MaxDepth, LinkRelation.ByLearned);
    return true;
  }

  /** Only the highest waiter is kept: what is soon enough for it is soon enough for the others. */
  private confirm(store: Int32Array, watch: number, task: number): void {
    const { words, book } = this;
    const tid = words[task + Thread.Pid];
    if (store[watch + Watch.Tid] !== tid && !this.isOld(store, watch)) {
      const holder = book.ledger.findThread(store[watch + Watch.Tid]);
      if (book.counts(holder) && words[holder + Thread.Priority] > words[task + Thread.Priority])
        return;
    }
    store[watch + Watch.Tid] = tid;
    store[watch + Watch.ConfirmedUs] = book.nowUs;
    store[watch + Watch.Misses] = 0;
  }

  private isOld(store: Int32Array, watch: number): boolean {
    const ageUs = elapsedUs(store[watch + Watch.ConfirmedUs], this.book.nowUs);
    return ageUs < 0 || ageUs > Limit.WatchLifetimeUs;
  }
}

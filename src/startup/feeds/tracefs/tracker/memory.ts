import { wrappingSum } from '../../../small';
import {
  Control,
  EventKind,
  Limit,
  DependencyRelation,
  TargetKind,
  Thread,
} from '../../../tables/feed-layout';
import { Sample } from '../../../kernel/trace-filters';
import type { EventContext } from './event-context';
import type { DirtyInodes } from './dirty-inodes';
import type { Dependencies } from './dependencies';
import type { Roster } from './roster';
import { Cache } from '../../../tables/cache';

/** A page has no owner, so each file's pages go to the real-time task that brought in the first. */
const enum File {
  Tid,
  Pages,
  Words,
}

/** How many pages a sampled folio stands for. A file's first says nothing about any others. */
export function weightOf(index: number, order: number): number {
  return Math.max(1 << (order & 15), index === 0 ? 1 : Sample.Pages);
}

/** Page cache that real-time tasks bring in, and their need for reclaim. */
export class Memory {
  private readonly words: Int32Array;
  private readonly files = new Cache(13, File.Words);

  constructor(
    private readonly context: EventContext,
    private readonly roster: Roster,
    private readonly dependencies: Dependencies,
    private readonly inodes: DirtyInodes,
  ) {
    this.words = context.words;
  }

  onCacheAdd(device: number, inode: number, index: number, order: number): void {
    const { context, files } = this;
    const task = this.roster.bulkActor();
    if (!context.counts(task)) return;
    if (this.words[Control.KswapdAwake] !== 0) this.needReclaim(task);
    const evicted = files.find(inode, device) === 0 ? files.roomFor(inode) : 0;
    if (evicted !== 0) this.count(evicted, 0 - files.words[evicted + File.Pages]);
    const file = files.claim(inode, device, context.nowUs);
    const owner = files.words[file + File.Tid];
    if (owner !== context.pid && !context.counts(context.tables.findThread(owner))) {
      files.words[file + File.Tid] = context.pid;
      files.words[file + File.Pages] = 0;
    }
    this.count(file, weightOf(index, order));
  }

  onCacheDelete(device: number, inode: number, index: number, order: number): void {
    const { files } = this;
    const file = files.find(inode, device);
    if (file !== 0) {
      this.count(file, -weightOf(index, order));
      if (files.words[file + File.Pages] === 0) files.remove(file);
    }
    this.inodes.onPagesDropped(device, inode, wrappingSum(index, weightOf(1, order) - 1));
  }

  /** The running task has woken kswapd, or has to reclaim pages itself. */
  onShortage(): void {
    const task = this.roster.actor();
    if (this.context.counts(task)) this.needReclaim(task);
  }

  onAllocation(): void {
    const task = this.roster.bulkActor();
    if (this.context.counts(task) && this.words[Control.KswapdAwake] !== 0) this.needReclaim(task);
  }

  private needReclaim(task: number): void {
    const { dependencies } = this;
    if (
      this.words[Control.Follow] !== 0 &&
      dependencies.takeDonorOf(task, DependencyRelation.ByReclaim)
    )
      dependencies.close(dependencies.open(TargetKind.ToReclaim, 0, 0, 0));
  }

  private count(file: number, pages: number): void {
    const { words, context } = this;
    const rows = this.files.words;
    const step = Math.max(pages, 0 - rows[file + File.Pages]);
    rows[file + File.Pages] += step;
    const owner = context.tables.findThread(rows[file + File.Tid]);
    if (owner === 0) return;
    const before = words[owner + Thread.CachePages];
    const after = (words[owner + Thread.CachePages] = Math.max(0, before + step));
    // With `Follow` on, the ratio decides nothing.
    if ((before ^ after) >= Limit.CacheStepPages && words[Control.Follow] === 0)
      context.announce(EventKind.CacheChanged, rows[file + File.Tid]);
  }
}

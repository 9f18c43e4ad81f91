import { Thread } from '../feeds/layout';
import type { Surroundings } from './surroundings';
import type { TaskTable } from './task-table';

/**
 * rt_page_ratio: the share of the LRU lists that real-time tasks use. A file that a process maps
 * is both resident and cache that it brought in, so only the larger of the two counts.
 */
export function rtPageRatio({ byTid, processes }: TaskTable, around: Surroundings): number {
  const { words } = around.ledger;
  for (const process of processes.values()) process.cachePages = -1;
  for (const { priority, process, at } of byTid.values()) {
    if (priority === 0) continue;
    process.cachePages = Math.max(0, process.cachePages) + words[at + Thread.CachePages];
  }
  let usedKb = 0;
  for (const { anonKb, fileKb, cachePages } of processes.values()) {
    if (cachePages >= 0) usedKb += anonKb + Math.max(fileKb, cachePages * around.pageKb);
  }
  return usedKb === 0 ? 0 : Math.min(1, usedKb / around.lruKb());
}

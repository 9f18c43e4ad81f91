import { Thread } from '../feeds/layout';
import type { Surroundings } from './surroundings';
import type { Task } from './task';

/**
 * rt_page_ratio: the share of the LRU lists that real-time tasks use. A file that a process maps
 * is both resident and cache that it brought in, so only the larger of the two counts.
 */
export function rtPageRatio(tasks: Iterable<Task>, around: Surroundings): number {
  const processes = new Map<number, { anonKb: number; fileKb: number; cacheKb: number }>();
  for (const task of tasks) {
    if (task.priority === 0) continue;
    const process = processes.get(task.tgid) ?? { anonKb: 0, fileKb: 0, cacheKb: 0 };
    process.anonKb = Math.max(process.anonKb, task.anonKb);
    process.fileKb = Math.max(process.fileKb, task.fileKb);
    process.cacheKb += around.ledger.words[task.at + Thread.CachePages] * around.pageKb;
    processes.set(task.tgid, process);
  }
  let usedKb = 0;
  for (const { anonKb, fileKb, cacheKb } of processes.values()) {
    usedKb += anonKb + Math.max(fileKb, cacheKb);
  }
  return usedKb === 0 ? 0 : Math.min(1, usedKb / around.lruKb());
}

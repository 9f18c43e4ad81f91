import { pageSize } from '../../../native-bindings/libc';
import { pageRatioPpm, PPM, usedKb } from '../../core/policy/equations';
import { readLruKb, readReclaimable } from '../../kernel/memory-usage';
import type { View } from './view';

/** Only `weighted` keeps rt_page_ratio up to date. For the others it is worked out just to be shown. */
export function pageRatioOf({ engine, tasks, settings }: View, root = ''): number {
  if (settings.policy === 'weighted') return engine.header.ratioPpm / PPM;
  const processes = new Map<number, { tid: number; cachePages: number }>();
  for (const { tid, tgid, entry } of tasks) {
    const known = processes.get(tgid) ?? { tid, cachePages: 0 };
    known.cachePages += entry?.cachePages ?? 0;
    processes.set(tgid, known);
  }
  let totalKb = 0;
  for (const [tgid, { tid, cachePages }] of processes) {
    const { anonKb, fileKb } = readReclaimable(tgid, tid, root);
    totalKb += usedKb(anonKb, fileKb, (cachePages * pageSize()) / 1024);
  }
  return totalKb === 0 ? 0 : pageRatioPpm(totalKb, readLruKb(root)) / PPM;
}

import { Engine } from '../engine/engine';
import type { Equipment } from '../engine/part';
import { Parts } from '../engine/parts';
import type { Feed } from '../feeds/feed';
import { Errands } from './errands';
import type { HeldFiles } from './held-files';
import { Loop } from './loop';

/** Joins a feed, the engine and the errands. The real reactor and each rehearsal are made here, so V8 sees one shape. */
export function assembleReactor(
  feed: Feed,
  {
    memory,
    system,
    stateFile,
    observesOnly,
    pageKb,
    files,
  }: Omit<Equipment, 'feedTables' | 'seesSettingChanges'> & { files?: HeldFiles },
  watchdogUs: number,
  seesSettingChanges = feed.seesSettingChanges,
): Loop {
  const parts = new Parts({
    memory,
    feedTables: feed.tables,
    system,
    stateFile,
    seesSettingChanges,
    observesOnly,
    pageKb,
  });
  const engine = new Engine(parts, system.nowUs());
  return new Loop(feed, engine, new Errands(engine, watchdogUs, !observesOnly, files));
}

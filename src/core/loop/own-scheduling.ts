/** The reactor's own priority and CPUs. */
import { config, configTable } from '../model/compiled';
import * as outbox from '../model/outbox';
import { buffer, pointerTo } from '../os/buffers';
import { sched_setaffinity } from '../os/libc';
import { errorOf, setSetting } from '../os/sched';
import { Setting } from '../os/setting';
import { Notice } from '../tables/message-terms';
import { ownThreads, setup } from '../tables/setup-tables';

/** 8,192 CPUs, which is as many as the configuration can name. */
const MASK_WORDS = 256;

const mask = buffer<i32>(MASK_WORDS);
let isPinned = false;
let nextOwnThread = 0;

/** Returns 0, or the errno. */
export function setOwnSetting(setting: Setting): i32 {
  return setup.observesOnly ? 0 : setSetting(0, setting);
}

/** After a new configuration. Returns whether the process has to move: with nothing to avoid, an inherited mask stands. */
export function reviewOwnCpus(): bool {
  const wasPinned = isPinned;
  isPinned = configTable.lengthOf(config.cpuMask) > 0;
  nextOwnThread = 0;
  return wasPinned || isPinned;
}

/** Moves one of Node's threads. Returns whether that was the end. */
export function moveOwnThread(): bool {
  const tid = ownThreads[nextOwnThread++];
  if (tid === 0) return true;
  const words = configTable.lengthOf(config.cpuMask);
  // Any CPU means also those that come online later.
  for (let word = 0; word < MASK_WORDS; word++)
    mask[word] = word < words ? configTable.itemOf(config.cpuMask, word) : isPinned ? 0 : -1;
  const error = errorOf(sched_setaffinity(tid, MASK_WORDS * 4, pointerTo(mask)));
  if (error !== 0) outbox.log(Notice.OwnCpusRefused, 0, error, null);
  return error !== 0;
}

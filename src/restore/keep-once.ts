/** Boosts outlast the end of one daemon, and not that of the next: a start that keeps failing must not keep them for ever. */
import { chmodSync, statSync } from 'node:fs';
import { STATE_PATH } from '../paths';
import { recover, type Recovery, type Scheduler } from './recover';

/** It means nothing else for a file. A daemon that takes over brings a file of its own. */
const WAS_KEPT = 0o1000;

export function recoverAfterCrash(scheduler: Scheduler): Recovery {
  const mode = statSync(STATE_PATH, { throwIfNoEntry: false })?.mode ?? 0;
  const recovery = recover(scheduler, (mode & WAS_KEPT) === 0);
  if (recovery.kept.length > 0) chmodSync(STATE_PATH, mode | WAS_KEPT);
  return recovery;
}

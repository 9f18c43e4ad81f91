/** Keeps the lists of pids from which the service writes the kernel's filters: see trace-filters.ts. */
import { cacheIn, CacheRow } from '../../memory/cache';
import { Region } from '../../memory/regions';
import { Bytes } from '../../memory/table';
import { mutedPids, uncoveredPids } from '../../tables/engine-tables';
import { Most } from '../../tables/engine-terms';
import { addPid, hasPid, removePid } from './pid-list';
import { isCoveredByName } from './trace-terms';

/** An ordinary task is muted once it has kept up this many records a second for this long. */
const NOISY_RECORDS = 200;
const NOISY_SECONDS = 2;
const SECOND_US: i64 = 1_000_000;

@unmanaged
class Noise extends CacheRow {
  /** In the second that began at `secondUs`. */
  records!: i32;
  secondUs!: i64;
  noisySeconds!: i32;
}

const noises = cacheIn<Noise>(Region.Tracefs, 6);
let hasChanged = false;

/** Whether the lists have changed since the last call. */
export function takeFilterChange(): bool {
  const result = hasChanged;
  hasChanged = false;
  return result;
}

export function onOrdinaryEvent(pid: i32, nowUs: i64): void {
  const noise = noises.claim(pid, 0, nowUs);
  const sinceUs = nowUs - noise.secondUs;
  if (++noise.records > 1 && sinceUs >= 0 && sinceUs < SECOND_US) return;
  noise.noisySeconds = noise.records > NOISY_RECORDS ? noise.noisySeconds + 1 : 0;
  noise.secondUs = nowUs;
  noise.records = 1;
  if (noise.noisySeconds < NOISY_SECONDS || hasPid(mutedPids, pid)) return;
  if (addPid(mutedPids, Most.MutedPids, pid)) hasChanged = true;
}

/** Also for one that has only been lent a priority. */
export function onRealTime(tid: i32): void {
  const noise = noises.find(tid, 0);
  if (noise) noises.remove(noise);
  if (removePid(mutedPids, tid)) hasChanged = true;
}

/** Returns whether scheduler records already cover the thread. */
export function onKernelThread(pid: i32, name: Bytes): bool {
  if (isCoveredByName(name) || hasPid(uncoveredPids, pid)) return true;
  addUncoveredPid(pid);
  return false;
}

export function addUncoveredPid(pid: i32): void {
  if (addPid(uncoveredPids, Most.Threads, pid)) hasChanged = true;
}

export function onExit(pid: i32): void {
  removePid(uncoveredPids, pid);
  // Its pid may go to a real-time task.
  onRealTime(pid);
}

/**
 * The lock and the state file must be the reactor's own, to outlast the service and to end with a
 * kill. When they have been removed, the service makes new ones, and this moves into them.
 */
import { Region, startOf } from '../memory/regions';
import { addressOf } from '../memory/table';
import { heldPaths, setup } from '../tables/setup-tables';
import { HeldPath, Room } from '../tables/setup-terms';
import { StateFormat } from '../tables/state-format';
import { buffer, O_CLOEXEC, pointerTo } from './buffers';
import { close, dup3, flock, mapStateFile, mkdir, open, rename, write } from './libc';

const LOCK_EXCLUSIVE_NOW = 6;
const UNLOCK = 8;
export const CHUNK_BYTES = 16384;

export const chunk = buffer<u8>(CHUNK_BYTES);

function pathOf(path: HeldPath): usize {
  return pointerTo(heldPaths.from(path * Room.PathBytes));
}

export function openHeld(path: HeldPath): i32 {
  return open(pathOf(path), setup.heldOpenFlags | O_CLOEXEC);
}

/** A lock that it has already refuses the second descriptor. */
export function tryLock(): void {
  const lock = openHeld(HeldPath.Lock);
  if (flock(lock, LOCK_EXCLUSIVE_NOW) === 0) {
    dup3(lock, setup.lockFd, O_CLOEXEC);
    setup.holdsLock = true;
  }
  close(lock);
}

export function releaseLock(): void {
  setup.holdsLock = false;
  flock(setup.lockFd, UNLOCK);
}

/** In one step, so that a kill finds either the last daemon's records or this one's. */
export function publishStateFile(): void {
  rename(pathOf(HeldPath.NextState), pathOf(HeldPath.State));
}

export function retakeFiles(): void {
  // Under systemd, the service's user may not write to /run.
  mkdir(pathOf(HeldPath.Directory), 0o755);
  tryLock();
  const spare = openHeld(HeldPath.SpareState);
  if (copyStateTo(spare) && mapStateFile(spare, 0) === 0)
    rename(pathOf(HeldPath.SpareState), pathOf(HeldPath.State));
  close(spare);
}

function copyStateTo(fd: i32): bool {
  for (let done = 0; done < StateFormat.Bytes; done += CHUNK_BYTES) {
    const bytes = min(StateFormat.Bytes - done, CHUNK_BYTES);
    memory.copy(addressOf(chunk), startOf(Region.StateFile) + done, bytes);
    if (write(fd, pointerTo(chunk), bytes) !== bytes) return false;
  }
  return true;
}

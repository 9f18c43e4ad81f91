import { constants, mkdirSync, openSync } from 'node:fs';
import {
  AF_UNIX,
  callOnce,
  flock,
  Lock,
  SOCK_CLOEXEC,
  SOCK_DGRAM,
} from '../../native-bindings/libc';
import { LOCK_PATH, RUN_DIR } from '../paths';
import { UserError } from '../user-error';
import { beaconName, isLockHeldByDaemon } from './beacon';

const { O_CREAT, O_NOFOLLOW, O_WRONLY } = constants;

/** Makes it if need be. It is private, or anyone could take it and keep the daemon from starting. */
export const openLock = (): number => openSync(LOCK_PATH, O_WRONLY | O_CREAT | O_NOFOLLOW, 0o600);

/** Returns the descriptor that holds the lock, or null if another kprio has it, even one that has been removed. */
export function takeLock(): number | null {
  if (isLockHeldByDaemon()) return null;
  let fd: number;
  try {
    mkdirSync(RUN_DIR, { recursive: true, mode: 0o755 });
    fd = openLock();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UserError(
      `cannot write to ${RUN_DIR} (${code}): run as root, with /run writable and not full`,
    );
  }
  return flock(fd, Lock.ExclusiveNow) === 0 ? fd : null;
}

/** For the rest of this process's life: see beacon.ts. The daemon can do without. */
export function announceLock(lockFd: number): void {
  const family = Buffer.from(Uint16Array.of(AF_UNIX).buffer);
  const address = Buffer.concat([family, Buffer.from(`\0${beaconName(lockFd)}`)]);
  const fd = callOnce('int socket(int, int, int)', AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  callOnce('int bind(int, void *, unsigned int)', fd, address, address.length);
}

/**
 * Finds a daemon whose files have been removed. The reactor binds an abstract socket, which no `rm`
 * reaches and which ends with it. Anyone can bind such a name, so it only says where to look.
 */
import { readlinkSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { readRecord, readValue, unlessUnreadable } from '../kernel/files';
import { isUnitUser } from '../kernel/local-users';
import { RUN_DIR } from '../paths';

const PRIVATE_FILE = 0o100600;

/** What fits in a socket's address, and in one field of /proc/net/unix. */
const place = (): string => encodeURI(resolve(RUN_DIR)).slice(-80);

export const beaconName = (lockFd: number): string => `kprio:${process.pid}:${lockFd}:${place()}`;

const isTrusted = (uid: number): boolean =>
  uid === 0 || uid === process.geteuid?.() || isUnitUser(uid);

function announced(): { pid: number; lockFd: number }[] {
  const names = (readRecord('/proc/net/unix') ?? '').matchAll(/ @kprio:(\d+):(\d+):(\S+)$/gm);
  return [...names]
    .filter(([, , , directory]) => directory === place())
    .map(([, pid, lockFd]) => ({ pid: Number(pid), lockFd: Number(lockFd) }));
}

/** Proof, which takes the right to see the daemon's descriptors: no other user can open its lock. */
export function isLockHeldByDaemon(): boolean {
  return announced().some(({ pid, lockFd }) =>
    unlessUnreadable(`/proc/${pid}/fd/${lockFd}`, (path) => {
      const { uid, mode } = statSync(path);
      const isLock = /\/lock( \(deleted\))?$/.test(readlinkSync(path));
      return isLock && mode === PRIVATE_FILE && isTrusted(uid);
    }),
  );
}

/** For any user, and only to word a message. */
export function announcedDaemonPid(): number | undefined {
  return announced().find(
    ({ pid }) =>
      readValue(`/proc/${pid}/comm`) === 'kprio' &&
      isTrusted(unlessUnreadable(`/proc/${pid}`, (path) => statSync(path).uid) ?? -1),
  )?.pid;
}

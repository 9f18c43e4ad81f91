/**
 * What a process holds open. Only its own user and root may look, and others find nothing. No file
 * is opened through its descriptor, and nothing here takes the process's mmap lock.
 */
import { readFileSync, readlinkSync, statSync } from 'node:fs';
import { listNumbered, resolveLink, unlessUnreadable } from './files';

export interface OpenFiles {
  /** Character devices: the path by which each was opened, and its directory in sysfs. */
  devices: { path: string; directory: string }[];
  /** Their inode numbers. */
  sockets: Set<string>;
  /** A timerfd, a POSIX timer, or an io_uring, which may have timeouts. */
  hasTimer: boolean;
}

const TIMER_FILE = /^anon_inode:\[(timerfd|io_uring)\]$/;
/** The clocks of CPU time are 2, 3 and the negative ones, and their timers need no thread. */
const POSIX_TIMER = /^ClockID: (?![23]$)\d+$/m;

/** Goes through the thread, since a leader that has exited has no descriptors. */
export function readOpenFiles(tgid: number, tid: number, root = ''): OpenFiles {
  const table = `${root}/proc/${tgid}/task/${tid}/fd`;
  const devices = new Map<string, string>();
  const sockets = new Set<string>();
  let hasTimer = POSIX_TIMER.test(readLongFile(`${root}/proc/${tgid}/timers`));
  for (const fd of listNumbered(table)) {
    const link = `${table}/${fd}`;
    const target = unlessUnreadable(link, (path) => readlinkSync(path)) ?? '';
    const socket = /^socket:\[(\d+)\]$/.exec(target);
    if (socket) sockets.add(socket[1]);
    hasTimer ||= TIMER_FILE.test(target);
    // Elsewhere, stat(2) could hang on a network file system.
    const directory = target.startsWith('/dev/') && directoryOf(link, root);
    if (directory) devices.set(directory, target);
  }
  return {
    devices: [...devices].map(([directory, path]) => ({ path, directory })),
    sockets,
    hasTimer,
  };
}

/** For a list, which the kernel gives a page at a time. Empty when it cannot be read. */
export function readLongFile(path: string): string {
  return unlessUnreadable(path, () => readFileSync(path, 'utf8')) ?? '';
}

/** By number, since a container may have the node under any name. */
function directoryOf(link: string, root: string): string | null {
  const stats = unlessUnreadable(link, (path) => statSync(path));
  if (!stats?.isCharacterDevice()) return null;
  const major = (stats.rdev >>> 8) & 0xfff;
  const minor = (stats.rdev & 0xff) | ((stats.rdev >>> 12) & 0xfff00);
  return resolveLink(`${root}/sys/dev/char/${major}:${minor}`);
}

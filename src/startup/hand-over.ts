/** Fills in the core's setup-tables.ts: all that it needs as text, or from Node. */
import type { SetupTables } from '../../generated/rows';
import {
  AF_UNIX,
  callOnce,
  SOCK_CLOEXEC,
  SOCK_DGRAM,
  SOCK_NONBLOCK,
} from '../../native-bindings/libc';
import { Room } from '../core/tables/setup-terms';
import { listNumbered } from '../kernel/files';
import { LOCK_PATH, nextStatePath, RUN_DIR, SPARE_STATE_PATH, STATE_PATH } from '../paths';
import { POLICIES } from '../protocol/names';

const POLLIN = 1;
const LONGEST_WATCHDOG_US = 60e6;

function writeTexts(table: Uint8Array, room: number, texts: string[]): void {
  const bytes = Buffer.from(table.buffer, table.byteOffset, table.length);
  texts.forEach((text, index) => bytes.write(text, index * room, room - 1));
}

/** In the order of `Listen`. */
export function handOverDescriptors(
  { pollFds, listenEnds }: SetupTables,
  groups: number[][],
): void {
  groups.flat().forEach((fd, index) => Object.assign(pollFds.at(index), { fd, events: POLLIN }));
  listenEnds.set(groups.map((_, listen) => groups.slice(0, listen + 1).flat().length));
}

/** A dry run has no state file. */
export function handOverFiles({ setup, heldPaths }: SetupTables, lockFd: number): void {
  setup.lockFd = lockFd;
  const stateFiles = setup.observesOnly
    ? []
    : [STATE_PATH, SPARE_STATE_PATH, nextStatePath(process.pid)];
  writeTexts(heldPaths, Room.PathBytes, [RUN_DIR, LOCK_PATH, ...stateFiles]);
}

/** Node has started its helper threads by now. */
export function handOverOwnThreads({ ownThreads }: SetupTables): void {
  ownThreads.set(listNumbered('/proc/self/task').slice(0, ownThreads.length - 1));
}

/** `status` gives the line that `systemctl status` shows. */
export function handOverSystemd(
  { setup, notifyAddress, reports }: SetupTables,
  { NOTIFY_SOCKET: path, WATCHDOG_USEC }: NodeJS.ProcessEnv,
  status: (policy: string) => string,
): void {
  const address = Buffer.from(notifyAddress.buffer, notifyAddress.byteOffset, notifyAddress.length);
  const start = address.writeUInt16LE(AF_UNIX);
  setup.notifyAddressBytes = start + address.write(path?.replace(/^@/, '\0') ?? '', start);
  const type = SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
  setup.notifyFd = path ? callOnce('int socket(int, int, int)', AF_UNIX, type, 0) : -1;
  setup.watchdogUs = path ? Math.min(Number(WATCHDOG_USEC ?? 0) / 3, LONGEST_WATCHDOG_US) | 0 : 0;
  // A dry run has normal priority, so a hog would get it killed, and it has no boost to undo.
  const watchdog = setup.observesOnly ? 'WATCHDOG_USEC=0\n' : '';
  const ready = POLICIES.flatMap((policy) =>
    ['', ' (the last reload failed; see the log)'].map(
      (note) => `READY=1\n${watchdog}STATUS=${status(policy)}${note}`,
    ),
  );
  // In the order of `Report`.
  const texts = ['WATCHDOG=1', 'RELOADING=1\nMONOTONIC_USEC=', 'STOPPING=1', 'MAINPID=', ...ready];
  writeTexts(reports, Room.ReportBytes, texts);
}

/**
 * A daemon starts by standing by: it decides, and changes nothing. Once it is real-time and has the
 * lock, it adopts the state file that a crash or the running daemon has left. No thread moves for that.
 */
import { addressOf } from '../memory/table';
import { adoptRecord, rereadThread } from '../model/adoption';
import { monotonicUs } from '../os/clocks';
import { pointerTo } from '../os/buffers';
import {
  chunk,
  CHUNK_BYTES,
  openHeld,
  publishStateFile,
  releaseLock,
  tryLock,
} from '../os/held-files';
import { close, dup3, read } from '../os/libc';
import { sleep } from '../os/poll';
import { StateRecord } from '../os/state-file';
import { tellSystemd } from '../os/systemd';
import { PAUSE_US } from '../policy/times';
import { Cause, requestWalk } from '../policy/walk-requests';
import { header, threads } from '../tables/engine-tables';
import { Rank } from '../tables/engine-terms';
import { setup } from '../tables/setup-tables';
import { HeldPath, Report } from '../tables/setup-terms';
import { StateFormat } from '../tables/state-format';
import { BATCH_US } from './loop-times';
import { onInCharge } from './management';

const STDERR_FD = 2;

let batchEndUs: i64 = 0;

export function tryToTakeOver(): void {
  if (!setup.holdsLock) tryLock();
  if (!setup.holdsLock) return;
  batchEndUs = monotonicUs() + BATCH_US;
  for (let index = 0; index < header.threadsEnd; index++) {
    rereadThread(threads[index]);
    pace();
  }
  adoptStateFile();
  publishStateFile();
  if (setup.errorFd !== STDERR_FD) dup3(setup.errorFd, STDERR_FD, 0);
  setup.standsBy = false;
  requestWalk(Cause.All, Rank.Top);
  onInCharge();
}

/** Every thread stays as it is. systemd hears first, or it would not listen to the successor. */
export function handOver(successor: i32): void {
  tellSystemd(Report.MainPid, successor);
  releaseLock();
}

/** The start has checked its format and its boot. */
function adoptStateFile(): void {
  const fd = openHeld(HeldPath.State);
  if (fd < 0) return;
  const size = <i32>offsetof<StateRecord>();
  read(fd, pointerTo(chunk), StateFormat.HeaderBytes);
  for (let bytes = CHUNK_BYTES; bytes === CHUNK_BYTES;) {
    bytes = read(fd, pointerTo(chunk), CHUNK_BYTES);
    const nowUs = monotonicUs();
    for (let at = 0; at + size <= bytes; at += size)
      if (adoptRecord(changetype<StateRecord>(addressOf(chunk) + at), nowUs)) pace();
    pace();
  }
  close(fd);
}

/** No step may come between the first thread and the last, but other tasks can. */
function pace(): void {
  if (monotonicUs() < batchEndUs) return;
  sleep(<i32>PAUSE_US);
  batchEndUs = monotonicUs() + BATCH_US;
}

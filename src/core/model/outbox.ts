/** What the reactor has to tell the service. */
import { Bytes } from '../memory/table';
import { copyText, NameBytes } from '../memory/text';
import { unreadable } from '../os/procfs';
import { nameIn, outgoing, sendOutgoing } from '../os/service-socket';
import { errorTotals } from '../tables/engine-tables';
import { ErrorKind } from '../tables/engine-terms';
import { Message, Notice } from '../tables/message-terms';

const SCANS = (1 << Notice.ScanTasks) | (1 << Notice.ScanAll);

/** A bit for each request that has yet to be sent. */
let owed = 0;
/** One scan at a time, so a storm of new threads costs few. */
let isScanAsked = false;

function sendable(): i32 {
  return isScanAsked ? owed & ~SCANS : owed;
}

export function hasRequests(): bool {
  return sendable() !== 0;
}

export function request(notice: Notice): void {
  owed |= 1 << notice;
}

export function onScanDone(): void {
  isScanAsked = false;
}

/** Sends one. Returns false if the socket is full. */
export function sendRequest(): bool {
  const notice = 31 - clz(sendable());
  outgoing[Message.Kind] = notice;
  if (!sendOutgoing()) return false;
  const isScan = ((1 << notice) & SCANS) !== 0;
  owed &= ~(isScan ? SCANS : 1 << notice);
  if (isScan) isScanAsked = true;
  return true;
}

/** Sets one of the further values of the next line. */
export function addValue(index: i32, value: i32): void {
  outgoing[Message.Values + 2 + index] = value;
}

/** A line that does not fit is dropped, and counted. */
export function log(notice: Notice, pid: i32, value: i32, name: Bytes | null): void {
  outgoing[Message.Kind] = notice;
  outgoing[Message.Values] = pid;
  outgoing[Message.Values + 1] = value;
  if (name) copyText(nameIn(outgoing), name, NameBytes.Full - 1);
  else outgoing[Message.Name] = 0;
  if (!sendOutgoing()) errorTotals[ErrorKind.LogDropped]++;
}

/** The service shows it, and scans again until the file can be read. */
export function reportUnreadable(): void {
  if (unreadable.errno === 0) return;
  addValue(0, unreadable.errno);
  unreadable.errno = 0;
  log(Notice.Unreadable, unreadable.pid, unreadable.file, null);
}

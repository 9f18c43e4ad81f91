/** The few things that the core has to read from /proc itself. */
import { Region } from '../memory/regions';
import { Bytes, rowIn } from '../memory/table';
import {
  Ascii,
  copyText,
  hasPrefix,
  isDigit,
  NameBytes,
  numberAt,
  writeNumber,
  writeText,
} from '../memory/text';
import { RunState } from '../tables/feed-terms';
import { ProcFile } from '../tables/message-terms';
import { buffer, Errno, O_CLOEXEC, pointerTo } from './buffers';
import { close, errno, open, read } from './libc';
import { TaskFlag } from './thread-kind';

/** Each field's number in proc(5), less 3. */
const enum StatField {
  State = 0,
  Flags = 6,
  StartTicks = 19,
  Processor = 36,
}

@unmanaged
class Unreadable {
  pid!: i32;
  file!: ProcFile;
  /** 0 while there is none to report. */
  errno!: i32;
}

const MOST_BYTES = 4095;
const PID_DIGITS = 7;

/** The last file that is there and could not be read. */
export const unreadable = rowIn<Unreadable>(Region.Private);
const path = buffer<u8>(32);
const text = buffer<u8>(MOST_BYTES + 1);
let length = 0;
/** In a `stat` file, the bracket after the name. */
let nameEnd = 0;

/** A kernel thread's full name. False if it is exiting, or the pid is anything else. */
export function readThreadName(pid: i32, into: Bytes): bool {
  if (!loadStat(pid) || (statFlags() & (TaskFlag.Kthread | TaskFlag.Exiting)) !== TaskFlag.Kthread)
    return false;
  let start = 0;
  while (text[start++] !== Ascii.Open);
  copyText(into, text.from(start), min(nameEnd - start, NameBytes.Full - 1));
  return true;
}

/** Whether the pid has gone to someone else since a kernel thread had it at those ticks. */
export function isPidReused(pid: i32, seenTicks: i64): bool {
  if (!loadStat(pid)) return false;
  const isYounger = numberAt(text, statField(StatField.StartTicks)) > seenTicks;
  return isYounger || (statFlags() & TaskFlag.Kthread) === 0;
}

/** Of a kernel thread. One that is on a CPU counts as Runnable, and one that has gone as Asleep. */
export function readRunState(pid: i32): RunState {
  if (!loadStat(pid)) return RunState.Asleep;
  const at = statField(StatField.State);
  if (hasPrefix(text, at, 'R')) return RunState.Runnable;
  return hasPrefix(text, at, 'D') ? RunState.Blocked : RunState.Asleep;
}

/** The CPU that a kernel thread runs on or waits for, or -1. */
export function readCpu(pid: i32): i32 {
  return loadStat(pid) ? <i32>numberAt(text, statField(StatField.Processor)) : -1;
}

/** For any thread. This and the next two read `status`, since `stat` can wait behind an exec. */
export function isBlocked(tid: i32): bool {
  return loadFile(tid, ProcFile.Status) && numberFor('State:\tD') >= 0;
}

/** A user task's short name. Returns its tgid, or 0 for any other thread and one that is exiting. */
export function readTask(tid: i32, name: Bytes): i32 {
  if (!loadFile(tid, ProcFile.Status)) return 0;
  // Kernel threads and exiting tasks have no memory. A long list of groups can push that line out.
  if (length < MOST_BYTES && numberFor('VmPeak:') < 0) return 0;
  let to = 0;
  for (let at = 'Name:\t'.length; text[at] !== Ascii.Newline && to < NameBytes.Short - 1; at++) {
    const isEscaped = text[at] === Ascii.Backslash;
    if (isEscaped) at++;
    name[to++] = isEscaped && text[at] === Ascii.LowerN ? <u8>Ascii.Newline : text[at];
  }
  name[to] = 0;
  return <i32>numberFor('Tgid:');
}

/** A task's real user id, which a set-user-id program does not change. -1 when unknown. */
export function readUid(tid: i32): i32 {
  return loadFile(tid, ProcFile.Status) ? <i32>numberFor('Uid:') : -1;
}

/** The active and inactive lists, or 0 when unknown. */
export function readLruKb(): i64 {
  return loadFile(0, ProcFile.Meminfo) ? max(0, numberFor('Active:') + numberFor('Inactive:')) : 0;
}

/** How often a task has been put to sleep until kswapd has freed pages, or -1 when unknown. */
export function readReclaimThrottles(): i64 {
  return loadFile(0, ProcFile.Vmstat) ? numberFor('pgscan_direct_throttle') : -1;
}

function loadFile(pid: i32, file: ProcFile): bool {
  const at = writeText(path, 0, '/proc/');
  if (file === ProcFile.Meminfo) writeText(path, at, 'meminfo');
  else if (file === ProcFile.Vmstat) writeText(path, at, 'vmstat');
  else writeText(path, writeNumber(path, at, pid), file === ProcFile.Stat ? '/stat' : '/status');

  const fd = open(pointerTo(path), O_CLOEXEC);
  const result = fd < 0 ? -1 : read(fd, pointerTo(text), MOST_BYTES);
  const code = result < 0 ? errno() : 0;
  if (fd >= 0) close(fd);
  length = max(result, 0);
  text[length] = 0;
  const isAbsent = code === Errno.NoEntry || code === Errno.NoProcess;
  if (code !== 0 && !isAbsent && code !== Errno.Access && code !== Errno.Perm) {
    unreadable.pid = pid;
    unreadable.file = file;
    unreadable.errno = code;
  }
  return length > 0;
}

/** The name is not escaped, so only the last bracket is sure to be the kernel's. */
function loadStat(pid: i32): bool {
  if (!loadFile(pid, ProcFile.Stat)) return false;
  nameEnd = min(length, PID_DIGITS + NameBytes.Full + 8);
  while (nameEnd > 0 && text[nameEnd] !== Ascii.Close) nameEnd--;
  return nameEnd > 0;
}

function statField(field: StatField): i32 {
  let at = nameEnd;
  for (let spaces = 0; spaces <= field && at < length; at++) if (text[at] === Ascii.Space) spaces++;
  return at;
}

function statFlags(): i32 {
  return <i32>numberAt(text, statField(StatField.Flags));
}

/** The number on the line that starts with `key`, or -1. Never the first line, which a task chooses. */
function numberFor(key: string): i64 {
  for (let at = 0; at < length;) {
    if (text[at++] !== Ascii.Newline || !hasPrefix(text, at, key)) continue;
    while (at < length && !isDigit(text[at])) at++;
    return numberAt(text, at);
  }
  return -1;
}

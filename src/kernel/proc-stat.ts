import { readRecord, readRecordOrThrow } from './files';
import { TaskFlag } from '../core/os/thread-kind';

export interface ProcStat {
  /** As the kernel gives it: any characters at all, and a worker's suffix. */
  name: string;
  /** R, S, D, I, T, Z and so on. */
  state: string;
  /** The kernel's PF_* task flags. */
  flags: number;
  /** Its CPU time, in clock ticks. */
  cpuTicks: number;
  nice: number;
  threadCount: number;
  /** Clock ticks from boot to its creation. With the pid, this tells one thread from any other. */
  startTicks: number;
  /** The real-time priority that was set, not an inherited one; 0 for other policies. */
  priority: number;
  /** The SCHED_* number. */
  policy: number;
  /** Where it runs, or last ran. */
  cpu: number;
}

/** Goes through task/, since /proc/PID/stat adds up the times of all the process's threads. */
const statPath = (tgid: number, tid: number, root: string): string =>
  `${root}/proc/${tgid}/task/${tid}/stat`;

/** Null only when the thread is gone. It throws when it cannot tell. */
export function readProcStat(pid: number, root = ''): ProcStat | null {
  return parseProcStat(readRecordOrThrow(statPath(pid, pid, root)) ?? '');
}

/** Null also when the file cannot be read just now, so null does not prove the thread gone. */
export function peekProcStat(pid: number, root = '', tgid = pid): ProcStat | null {
  return parseProcStat(readRecord(statPath(tgid, pid, root)) ?? '');
}

export function isKernelThread(stat: ProcStat): boolean {
  return (stat.flags & TaskFlag.Kthread) !== 0;
}

function parseProcStat(text: string): ProcStat | null {
  // The name is not escaped, so only the last bracket is sure to be the kernel's.
  const nameEnd = text.lastIndexOf(')');
  const fields = text.slice(nameEnd + 2).split(' ', 39);
  if (nameEnd < 0 || fields.length < 39) return null;
  // Each index is the field's number in proc(5), less 3.
  return {
    name: text.slice(text.indexOf('(') + 1, nameEnd),
    state: fields[0],
    flags: Number(fields[6]),
    cpuTicks: Number(fields[11]) + Number(fields[12]),
    nice: Number(fields[16]),
    threadCount: Number(fields[17]),
    startTicks: Number(fields[19]),
    priority: Number(fields[37]),
    policy: Number(fields[38]),
    cpu: Number(fields[36]),
  };
}

/** Whether this is the kernel thread that had the pid at `seenTicks`, and not a later owner. */
export function isSameKernelThread(stat: ProcStat, seenTicks: number): boolean {
  return isKernelThread(stat) && stat.startTicks <= seenTicks;
}

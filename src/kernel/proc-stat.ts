import { readRecord } from './files';

const PF_KTHREAD = 0x00200000;

export interface ProcStat {
  /** As the kernel gives it: any characters at all, and a worker's suffix. */
  name: string;
  /** R, S, D, I, T, Z and so on. */
  state: string;
  /** The kernel's PF_* task flags. */
  flags: number;
  nice: number;
  threadCount: number;
  /** Clock ticks from boot to its creation. With the pid, this tells one thread from any other. */
  startTicks: number;
  /** The real-time priority that was set, not an inherited one; 0 for other policies. */
  priority: number;
  /** The SCHED_* number. */
  policy: number;
}

/** Null when the thread is gone. */
export function readProcStat(pid: number, root = ''): ProcStat | null {
  return readThreadStat(pid, pid, root);
}

/** Goes through task/, since /proc/PID/stat adds up the times of all the process's threads. */
export function readThreadStat(tgid: number, tid: number, root = ''): ProcStat | null {
  const text = readRecord(`${root}/proc/${tgid}/task/${tid}/stat`);
  return text === null ? null : parseProcStat(text);
}

export function isKernelThread(stat: ProcStat): boolean {
  return (stat.flags & PF_KTHREAD) !== 0;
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
    nice: Number(fields[16]),
    threadCount: Number(fields[17]),
    startTicks: Number(fields[19]),
    priority: Number(fields[37]),
    policy: Number(fields[38]),
  };
}

/** Whether this is the kernel thread that had the pid at `seenTicks`, and not a later owner. */
export function isSameKernelThread(stat: ProcStat, seenTicks: number): boolean {
  return isKernelThread(stat) && stat.startTicks <= seenTicks;
}

/** The scheduler's calls, for use outside the core. A thread that has just gone is no error. */
import { constants } from 'node:os';
import { errno, libc } from '../../native-bindings/libc';
import { SYS_IOPRIO_GET, SYS_IOPRIO_SET, SYS_SCHED_GETATTR } from '../../native-bindings/syscalls';
import {
  Packed,
  priorityIn,
  SCHED_RESET_ON_FORK,
  SchedAttr,
  type Setting,
} from '../core/os/setting';

const IOPRIO_WHO_PROCESS = 1;

const syscall = libc.func('int syscall(long, long, long, long)');
const syscallWithStruct = libc.func('int syscall(long, long, void *, long, long)');
const schedSetScheduler = libc.func('int sched_setscheduler(int, int, void *)');

/** Packed.Gone when there is no such thread, or the kernel will not say. */
export function settingOf(pid: number): Setting {
  const attr = new Int32Array(SchedAttr.Words);
  if (syscallWithStruct(SYS_SCHED_GETATTR, pid, attr, attr.byteLength, 0) < 0) return Packed.Gone;
  const mark = attr[SchedAttr.Flags] & 1 ? Packed.ResetOnFork : 0;
  return mark | (attr[SchedAttr.Policy] << 8) | attr[SchedAttr.Priority];
}

/** Returns 0, or the errno. Not sched_setattr, which would overwrite a high-priority worker's nice value. */
export function setSetting(pid: number, setting: Setting): number {
  const policy = (setting & Packed.PolicyMask) >> 8;
  const mark = setting & Packed.ResetOnFork ? SCHED_RESET_ON_FORK : 0;
  return errorOf(schedSetScheduler(pid, policy | mark, Int32Array.of(priorityIn(setting))));
}

/** -1 when there is no such thread, or the kernel will not say. */
export function ioPriorityOf(pid: number): number {
  return syscall(SYS_IOPRIO_GET, IOPRIO_WHO_PROCESS, pid, 0);
}

/** Returns 0, or the errno. */
export function setIoPriority(pid: number, ioPriority: number): number {
  return errorOf(syscall(SYS_IOPRIO_SET, IOPRIO_WHO_PROCESS, pid, ioPriority));
}

function errorOf(result: number): number {
  const code = result < 0 ? errno() : 0;
  return code === constants.errno.ESRCH ? 0 : code;
}

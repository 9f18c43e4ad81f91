/** The only ways in which the core changes a system. Each change returns 0, or the errno. */
import { setup } from '../tables/setup-tables';
import { buffer, Errno, pointerTo } from './buffers';
import { errno, getpriority, sched_setscheduler, syscall } from './libc';
import { Packed, SchedAttr, SCHED_RESET_ON_FORK, Setting } from './setting';

const PRIO_PROCESS = 0;
const IOPRIO_WHO_PROCESS = 1;

const attr = buffer<i32>(SchedAttr.Words);
const param = buffer<i32>(1);

/** A thread that has just gone is no error. */
export function errorOf(result: i32): i32 {
  const code = result < 0 ? errno() : 0;
  return code === Errno.NoProcess ? 0 : code;
}

/** Packed.Gone when there is no such thread, or the kernel will not say. */
export function settingOf(pid: i32): Setting {
  if (syscall(setup.sysSchedGetattr, pid, pointerTo(attr), SchedAttr.Words * 4, 0) < 0)
    return Packed.Gone;
  const mark = (attr[SchedAttr.Flags] & 1) * Packed.ResetOnFork;
  return mark | (attr[SchedAttr.Policy] << 8) | attr[SchedAttr.Priority];
}

/** Not sched_setattr, which would overwrite a high-priority worker's nice value. */
export function setSetting(pid: i32, setting: Setting): i32 {
  const mark = setting & Packed.ResetOnFork ? SCHED_RESET_ON_FORK : 0;
  const policy = ((setting & Packed.PolicyMask) >> 8) | mark;
  param[0] = setting & Packed.PriorityMask;
  return errorOf(sched_setscheduler(pid, bswap<i32>(policy), pointerTo(param)));
}

export function niceOf(pid: i32): i32 {
  return getpriority(PRIO_PROCESS, pid);
}

/** -1 when there is no such thread, or the kernel will not say. ioprio_get follows ioprio_set. */
export function ioPriorityOf(pid: i32): i32 {
  return syscall(setup.sysIoprioSet + 1, IOPRIO_WHO_PROCESS, pid, 0, 0);
}

export function setIoPriority(pid: i32, ioPriority: i32): i32 {
  return errorOf(syscall(setup.sysIoprioSet, IOPRIO_WHO_PROCESS, pid, ioPriority, 0));
}

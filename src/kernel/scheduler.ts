/** The only ways in which kprio changes a system. A thread that has just gone is no error. */
import { constants } from 'node:os';
import { errno, NativeWords, schedSetScheduler } from '../../native-bindings/libc';
import {
  SYS_IOPRIO_GET,
  SYS_IOPRIO_SET,
  SYS_SCHED_GETATTR,
  syscall,
  syscallWithStruct,
} from '../../native-bindings/syscalls';
import { Packed, type Setting } from './setting';

/** `struct sched_attr`, in words. */
const enum Attr {
  Policy = 1,
  /** Two words. SCHED_FLAG_RESET_ON_FORK is the lowest bit. */
  Flags,
  Priority = 5,
  Words = 12,
}

const IOPRIO_WHO_PROCESS = 1;
const { ESRCH } = constants.errno;
const { words: attr, address: attrAddress } = new NativeWords(Attr.Words);
const { words: param, address: paramAddress } = new NativeWords(1);
/** Each policy with SCHED_RESET_ON_FORK. As numbers, a 32-bit V8 would allocate them at each call. */
const RESET_ON_FORK = Array.from({ length: 8 }, (_, policy) => BigInt(policy) | 0x40000000n);

/** Packed.Gone when there is no such thread, or the kernel will not say. */
export function settingOf(pid: number): Setting {
  if (syscallWithStruct(SYS_SCHED_GETATTR, pid, attrAddress, Attr.Words * 4, 0) < 0)
    return Packed.Gone;
  const resetsOnFork = (attr[Attr.Flags] | attr[Attr.Flags + 1]) & 1;
  return (resetsOnFork * Packed.ResetOnFork) | (attr[Attr.Policy] << 8) | attr[Attr.Priority];
}

/** Returns 0, or the errno. Not sched_setattr, which would overwrite a high-priority worker's nice value. */
export function setSetting(pid: number, setting: Setting): number {
  const policy = (setting & Packed.PolicyMask) >> 8;
  const marked = RESET_ON_FORK[policy];
  param[0] = setting & Packed.PriorityMask;
  const result = schedSetScheduler(
    pid,
    setting & Packed.ResetOnFork ? marked : policy,
    paramAddress,
  );
  return errorOf(result);
}

/** -1 when there is no such thread, or the kernel will not say. */
export function ioPriorityOf(pid: number): number {
  return syscall(SYS_IOPRIO_GET, IOPRIO_WHO_PROCESS, pid, 0);
}

/** Returns 0, or the errno. */
export function setIoPriority(pid: number, ioPriority: number): number {
  return errorOf(syscall(SYS_IOPRIO_SET, IOPRIO_WHO_PROCESS, pid, ioPriority));
}

export function errorOf(result: number): number {
  const code = result < 0 ? errno() : 0;
  return code === ESRCH ? 0 : code;
}

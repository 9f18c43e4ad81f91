/** The system calls for which the C library has no wrapper. */
import koffi from 'koffi';

/** bpf, sched_getattr and ioprio_set. ARM64 and the architectures after it share one table. */
const NUMBERS: Partial<Record<NodeJS.Architecture, number[]>> = {
  x64: [321, 315, 251],
  ia32: [357, 352, 289],
  arm: [386, 381, 314],
  ppc64: [361, 356, 273],
  s390x: [351, 346, 282],
};
export const [SYS_BPF, SYS_SCHED_GETATTR, SYS_IOPRIO_SET] = NUMBERS[process.arch] ?? [280, 275, 30];
export const SYS_IOPRIO_GET = SYS_IOPRIO_SET + 1;

const libc = koffi.load('libc.so.6');

export const syscall: (call: number, first: number, second: number, third: number) => number =
  libc.func('int syscall(long, long, long, long)');

/** For a call that takes a number, a structure with its size, and flags. */
export const syscallWithStruct: (
  call: number,
  first: number,
  address: bigint,
  bytes: number,
  flags: number,
) => number = libc.func('int syscall(long, long, void *, long, long)');

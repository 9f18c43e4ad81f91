/** The system calls for which the C library has no wrapper. */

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

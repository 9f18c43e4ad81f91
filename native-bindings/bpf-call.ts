/** The bpf system call, for use once libbpf has been unloaded. The C library has no wrapper. */
import koffi from 'koffi';

/** ARM64 and the architectures after it share one table. */
const NUMBERS: Partial<Record<NodeJS.Architecture, number>> = {
  x64: 321,
  ia32: 357,
  arm: 386,
  ppc64: 361,
  s390x: 351,
};
export const SYS_BPF = NUMBERS[process.arch] ?? 280;

export const bpfCall: (call: number, command: number, attributes: bigint, bytes: number) => number =
  koffi.load('libc.so.6').func('int syscall(long, long, void *, long)');

/** The C library as the real-time core imports it: see src/core/os/libc.ts. Every value is a small integer. */
import { errno, libc, Mapping } from './libc';

type Import = (...args: number[]) => number;

const PROTOTYPES = [
  'int clock_gettime(int, uintptr_t)',
  'int ppoll(uintptr_t, unsigned long, uintptr_t, uintptr_t)',
  'int open(uintptr_t, int)',
  'int close(int)',
  'int read(int, uintptr_t, size_t)',
  'int write(int, uintptr_t, size_t)',
  'int sendto(int, uintptr_t, size_t, int, uintptr_t, unsigned int)',
  'int mkdir(uintptr_t, int)',
  'int rename(uintptr_t, uintptr_t)',
  'int dup3(int, int, int)',
  'int flock(int, int)',
  'int epoll_ctl(int, int, int, uintptr_t)',
  'int epoll_wait(int, uintptr_t, int, int)',
  'int getpriority(int, int)',
  'int sched_getaffinity(int, size_t, uintptr_t)',
  'int sched_setaffinity(int, size_t, uintptr_t)',
  'int sched_setscheduler(int, int32_be, uintptr_t)',
  'int syscall(long, long, uintptr_t, long, long)',
];

export function coreImports(
  stateFile: { address: bigint; bytes: number },
  pollSignals: Import,
): Record<string, Import> {
  // Only the result's low byte, which is 0 for an address and -1 for a failure.
  const mmap = libc.func('int8_t mmap(uintptr_t, size_t, int, int, int, long)');
  const flags = Mapping.Shared | Mapping.Fixed | Mapping.Populate;
  return {
    ...Object.fromEntries(PROTOTYPES.map((one) => [/\w+(?=\()/.exec(one)?.[0], libc.func(one)])),
    errno,
    mapStateFile: mmap.bind(null, stateFile.address, stateFile.bytes, Mapping.ReadWrite, flags),
    pollSignals,
  };
}

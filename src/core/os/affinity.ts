/** The online CPUs on which a thread may run. */
import { Limit } from '../tables/feed-terms';
import { buffer, pointerTo } from './buffers';
import { sched_getaffinity } from './libc';

const WORDS = Limit.Cpus / 32;
const mask = buffer<u32>(WORDS);

/** False when there is no such thread. */
export function readAffinity(pid: i32): bool {
  return sched_getaffinity(pid, WORDS * 4, pointerTo(mask)) === 0;
}

/** Of the thread that was last read: the first from `cpu` on, or -1. */
export function nextAllowedCpu(cpu: i32): i32 {
  while (cpu < Limit.Cpus) {
    const rest = mask[cpu >> 5] >>> (cpu & 31);
    if (rest & 1) return cpu;
    cpu = rest === 0 ? (cpu | 31) + 1 : cpu + 1;
  }
  return -1;
}

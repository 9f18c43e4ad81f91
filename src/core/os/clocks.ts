import { Words } from '../memory/table';
import { setup } from '../tables/setup-tables';
import { buffer, pointerTo } from './buffers';
import { clock_gettime } from './libc';

const enum ClockId {
  Monotonic = 1,
  ThreadCpu = 3,
  Boot = 7,
}

/** A `struct timespec`: two longs. The low word of each is enough. */
const time = buffer<i32>(4);

/** In the low bits of a process's clock: the scheduler's exact count. */
const CPUCLOCK_SCHED = 2;

function readUs(clock: i32): i64 {
  if (clock_gettime(clock, pointerTo(time)) < 0) return 0;
  return <i64>time[0] * 1_000_000 + time[setup.longBytes >> 2] / 1000;
}

export function monotonicUs(): i64 {
  return readUs(ClockId.Monotonic);
}

export function threadCpuUs(): i64 {
  return readUs(ClockId.ThreadCpu);
}

/** Each kernel thread is a process of its own. 0 once it has gone. */
export function processCpuUs(pid: i32): i64 {
  return readUs((~pid << 3) | CPUCLOCK_SCHED);
}

/** The time since boot as /proc gives it, in hundredths of a second. */
export function bootTicks(): i64 {
  return readUs(ClockId.Boot) / 10_000;
}

/** For less than half an hour. */
export function writeTimespec(into: Words, us: i32): void {
  into[0] = us / 1_000_000;
  into[setup.longBytes >> 2] = (us % 1_000_000) * 1000;
}

/** The reactor's own priority and CPUs. */
import { callOnce, errnoName, schedSetAffinity } from '../../native-bindings/libc';
import { Packed } from '../core/os/setting';
import { maskOf } from '../kernel/cpu-lists';
import { listNumbered } from '../kernel/files';
import { setSetting } from '../kernel/scheduler';
import { UserError } from '../user-error';

const THIS_THREAD = 0;
const RLIMIT_RTTIME = 15;
/** Far beyond any batch, and beyond a restore from the state file on a slow CPU. */
const LONGEST_RUN_US = 5_000_000n;

/** Should a bug ever make the reactor spin at the top priority, the kernel kills it. */
export function limitRunTime(): void {
  const limits = new BigUint64Array([LONGEST_RUN_US, LONGEST_RUN_US]);
  // It fails only if the limit is lower already.
  callOnce('int setrlimit64(int, void *)', RLIMIT_RTTIME, limits);
}

export const refusedPriority = (priority: number, error: number): UserError =>
  new UserError(
    `the kernel refused SCHED_FIFO ${priority} (${errnoName(error)}): run as root, outside any cgroup that RT_GROUP_SCHED gives no real-time budget; "kprio doctor" says more`,
  );

export function dropPriority(): void {
  setSetting(THIS_THREAD, Packed.Normal);
}

/** With no CPUs, an inherited mask stands. */
export function pinTo(cpus: number[]): void {
  if (cpus.length === 0) return;
  const mask = maskOf(cpus);
  // Node has started its helper threads by now.
  for (const tid of listNumbered('/proc/self/task')) schedSetAffinity(tid, mask.byteLength, mask);
  if (schedSetAffinity(THIS_THREAD, mask.byteLength, mask) === 0) return;
  throw new UserError(
    `cannot run on CPUs ${cpus.join(',')} (${errnoName()}): name an online CPU in the configuration`,
  );
}

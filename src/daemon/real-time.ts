/** The reactor's own priority and CPUs. */
import { callOnce, errnoName } from '../../native-bindings/libc';
import { housekeepingCpus, onlineCpus } from '../kernel/cpus';
import { listNumbered } from '../kernel/files';
import type { Scheduler } from '../kernel/scheduler';
import { Packed } from '../kernel/setting';
import type { Settings } from '../policy/settings';
import { UserError } from '../user-error';

const THIS_THREAD = 0;
/** Covers the CPUs that come online later too. */
const ANY_CPU_BYTES = 128;
const RLIMIT_RTTIME = 15;
/** Far beyond the longest garbage collection on a slow CPU. */
const LONGEST_RUN_US = 5_000_000n;

/** Should a bug ever make the reactor spin at the top priority, the kernel kills it. */
export function limitRunTime(): void {
  const limits = new BigUint64Array([LONGEST_RUN_US, LONGEST_RUN_US]);
  // It fails only if the limit is lower already.
  callOnce('int setrlimit64(int, void *)', RLIMIT_RTTIME, limits);
}

export function takePriority(scheduler: Scheduler, priority: number): void {
  const error = scheduler.set(THIS_THREAD, Packed.Fifo | priority);
  if (!error) return;
  throw new UserError(
    `the kernel refused SCHED_FIFO ${priority} (${errnoName(error)}): run as root, outside any cgroup that RT_GROUP_SCHED gives no real-time budget; "kprio doctor" says more`,
  );
}

export function dropPriority(scheduler: Scheduler): void {
  scheduler.set(THIS_THREAD, Packed.Normal);
}

function maskOf(cpus: number[]): Uint8Array {
  const mask = new Uint8Array((Math.max(...cpus) >> 6) * 8 + 8);
  for (const cpu of cpus) mask[cpu >> 3] |= 1 << (cpu & 7);
  return mask;
}

/** Returns whether it has pinned the reactor. With nothing to avoid, an inherited mask stands. */
export function chooseCpus({ daemonCpus, leaveAloneCpus }: Settings, wasPinned: boolean): boolean {
  const housekeeping = housekeepingCpus();
  const allowed = housekeeping.filter((cpu) => !leaveAloneCpus.includes(cpu));
  const cpus = [daemonCpus, allowed].find((list) => list.length > 0) ?? housekeeping;
  const isPinned = daemonCpus.length > 0 || cpus.length < onlineCpus().length;
  if (!isPinned && !wasPinned) return false;
  const mask = isPinned ? maskOf(cpus) : new Uint8Array(ANY_CPU_BYTES).fill(0xff);
  const pin = (tid: number): number =>
    callOnce('int sched_setaffinity(int, size_t, void *)', tid, mask.length, mask);
  // Node has started its helper threads by now.
  listNumbered('/proc/self/task').forEach(pin);
  if (pin(THIS_THREAD) === 0) return isPinned;
  throw new UserError(
    `cannot run on CPUs ${cpus.join(',')} (${errnoName()}): name an online CPU in the configuration`,
  );
}

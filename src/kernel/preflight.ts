import { endianness } from 'node:os';
import { Limit } from '../core/tables/feed-terms';
import { possibleCpus } from './cpu-lists';
import {
  hasCapability,
  hasShiftedClocks,
  inInitialNamespaces,
  isLockedDown,
  rtGroupRefusesFifo,
} from './host';
import { UserError } from '../user-error';

/** The core's tables are little-endian, as WebAssembly is, and have a row for each CPU. */
export function refuseUnfitMachine(cpus: number[], byteOrder: 'BE' | 'LE'): void {
  if (byteOrder === 'BE') {
    throw new UserError(
      'this machine is big-endian, and kprio shares little-endian tables with the kernel: run it on a little-endian one',
    );
  }
  const count = Math.max(...cpus) + 1;
  if (count > Limit.Cpus) {
    throw new UserError(
      `this machine can have ${count} CPUs, and kprio has room for ${Limit.Cpus}: boot with nr_cpus=${Limit.Cpus}`,
    );
  }
}

/** Refuses, before anything has been changed, to start where the daemon cannot work. */
export function preflight(dryRun: boolean): void {
  refuseUnfitMachine(possibleCpus(), endianness());
  if (!inInitialNamespaces()) {
    throw new UserError(
      'kernel threads cannot be seen or changed from a container or a PID or user namespace: run kprio on the host, or in a privileged container with --pid=host',
    );
  }
  if (hasShiftedClocks()) {
    throw new UserError(
      "a time namespace shifts this process's clocks, so every age would be wrong: run kprio outside it",
    );
  }
  if (isLockedDown())
    throw new UserError('kernel lockdown forbids all tracing: boot with lockdown=integrity');
  if (!dryRun && !hasCapability('CAP_SYS_NICE')) {
    throw new UserError('changing priorities needs CAP_SYS_NICE: run kprio as root');
  }
  if (!dryRun && rtGroupRefusesFifo()) {
    throw new UserError(
      'RT_GROUP_SCHED gives this cgroup no real-time budget, so SCHED_FIFO would be refused: set the sysctl kernel.sched_rt_runtime_us=-1, or start kprio in the root cgroup',
    );
  }
}

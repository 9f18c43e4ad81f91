import { constants, getPriority } from 'node:os';
import {
  errno,
  NativeWords,
  schedGetParam,
  schedGetScheduler,
  schedSetScheduler,
} from '../../native-bindings/libc';
import { Packed, type Setting } from './setting';

const SCHED_RESET_ON_FORK = 0x40000000;
const { words: param, address: paramAddress } = new NativeWords(1);

/** The one way in which kprio changes a system. */
export interface Scheduler {
  readonly observesOnly: boolean;
  /** Packed.Gone when there is no such thread. */
  read(pid: number): Setting;
  niceOf(pid: number): number;
  /** Returns 0, or the errno. A thread that has just gone is no error. */
  set(pid: number, setting: Setting): number;
}

export class KernelScheduler implements Scheduler {
  readonly observesOnly = false;

  read(pid: number): Setting {
    const policy = schedGetScheduler(pid);
    if (policy < 0 || schedGetParam(pid, paramAddress) < 0) return Packed.Gone;
    return ((policy & ~SCHED_RESET_ON_FORK) << 8) | param[0];
  }

  niceOf(pid: number): number {
    try {
      return getPriority(pid);
    } catch {
      return 0;
    }
  }

  // Not sched_setattr, which would also overwrite the nice value of a high-priority worker.
  set(pid: number, setting: Setting): number {
    param[0] = setting & Packed.PriorityMask;
    if (schedSetScheduler(pid, setting >> 8, paramAddress) === 0) return 0;
    const code = errno();
    return code === constants.errno.ESRCH ? 0 : code;
  }
}

/** For `--dry-run`. */
export class ObservingScheduler implements Scheduler {
  readonly observesOnly = true;
  private readonly kernel = new KernelScheduler();

  read(pid: number): Setting {
    return this.kernel.read(pid);
  }

  niceOf(pid: number): number {
    return this.kernel.niceOf(pid);
  }

  set(): number {
    return 0;
  }
}

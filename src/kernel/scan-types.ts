/** What /proc and sysfs say at one moment. Plain data, so it can cross between processes. */

export interface ScannedThread {
  pid: number;
  /** The full name, without a worker's `-desc` or `+desc` suffix. Rescuers keep `kworker/R-x`. */
  name: string;
  /** The kernel's PF_* task flags. */
  flags: number;
  /** The CPU that it is bound to, or -1 when it may run on several. */
  cpu: number;
  /** Its state is R. A thread that is already starved gives no event to say so. */
  runnable?: boolean;
}

export interface ScannedTask {
  tid: number;
  tgid: number;
  name: string;
  /** 1 to 99, or 100 for SCHED_DEADLINE. */
  priority: number;
  /** The cgroup v2 (or systemd v1) path; empty when unknown. */
  cgroup: string;
  /** The whole process's resident memory that reclaim can take, so without locked pages. */
  anonKb: number;
  fileKb: number;
  /** The CPU that it runs on or waits for, unless it sleeps. */
  runningOn?: number;
}

export interface ScannedDisk {
  /** The kernel's own dev_t, `major << 20 | minor`. */
  dev: number;
  name: string;
  /** It is dm, md, loop or the like, whose requests kernel threads carry out. */
  isStacked?: true;
  /** The interrupts that complete its I/O, through partitions, dm, md and loop. */
  irqs: ScannedIrq[];
  /**
   * The IRQ threads that are known to belong to a storage controller and to nothing else, even on a
   * shared line. Only the first whole disk behind them has this.
   */
  controllerThreads?: number[];
}

export interface ScannedIrq {
  irq: number;
  /** The line is not known to serve one disk alone, so its threads must not be lowered. */
  shared: boolean;
  /** The pids of the `irq/N-name` and `irq/N-s-name` threads that belong to this device. */
  threads: number[];
  /** The CPUs that the interrupt is delivered to. */
  cpus: number[];
}

export interface Scan {
  /** Empty unless the disks were asked for. */
  threads: ScannedThread[];
  tasks: ScannedTask[];
  disks: ScannedDisk[];
  /** The feed misses what began before it: uninterruptible sleeps, by id, and soft timers that are due, by CPU. */
  sleepers?: number[];
  timersDue?: number[];
}

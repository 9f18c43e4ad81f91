/** The scheduler's state as /proc shows it, with no help from the daemon. */
import type { SchedPolicy, SchedSetting } from '../../src/protocol/names';
import type { Guest } from './guest';

const FAIR_SERVERS = '/sys/kernel/debug/sched/fair_server/cpu*/runtime';
const PF_KTHREAD = 0x00200000;
const POLICY_BY_NUMBER: Record<string, SchedPolicy> = {
  0: 'other',
  1: 'fifo',
  2: 'rr',
  3: 'batch',
  5: 'idle',
  6: 'deadline',
};

export interface KernelThread extends SchedSetting {
  pid: number;
  /** A worker's name ends in its latest work queue, as in `kworker/0:1-events`. */
  name: string;
}

/** Picks the kernel threads out of lines of /proc/PID/stat. */
export function parseKernelThreads(stats: string): KernelThread[] {
  return [...stats.matchAll(/^(\d+) \((.*)\) (.*)$/gm)].flatMap(([, pid, name, rest]) => {
    const fields = rest.split(' ');
    // Numbered as in proc(5).
    const field = (number: number): number => Number(fields[number - 3]);
    if (!(field(9) & PF_KTHREAD)) return [];
    return {
      pid: Number(pid),
      name,
      policy: POLICY_BY_NUMBER[field(41)],
      priority: field(40),
      nice: field(19),
    };
  });
}

export async function kernelThreads(guest: Guest): Promise<KernelThread[]> {
  // A process may end between the glob and the read, so the exit code means nothing.
  return parseKernelThreads((await guest.exec('exec cat /proc/[0-9]*/stat')).stdout);
}

/** Describes each thread whose setting differs. One born since `before` must not be real-time. */
export function changedThreads(before: KernelThread[], after: KernelThread[]): string[] {
  const describe = ({ policy, priority, nice }: SchedSetting): string =>
    `${policy} ${priority} nice ${nice}`;
  return after.flatMap((thread) => {
    const bornAs: SchedSetting = thread.name.startsWith('irq/')
      ? { policy: 'fifo', priority: 50, nice: 0 }
      : { policy: 'other', priority: 0, nice: thread.nice };
    const was = describe(before.find(({ pid }) => pid === thread.pid) ?? bornAs);
    return was === describe(thread) ? [] : `${thread.name}: ${was} -> ${describe(thread)}`;
  });
}

export const NO_IO_CLASS = 'none: prio 0';

/** The different I/O priorities of the workers, as ionice prints them. */
export async function workerIoClasses(guest: Guest, pids?: number[]): Promise<string[]> {
  pids ??= (await kernelThreads(guest)).flatMap(({ pid, name }) =>
    /^kworker/.test(name) ? pid : [],
  );
  // It stops at a worker that has gone meanwhile.
  const { stdout } = await guest.exec(`exec ionice -p ${pids.join(' ')}`);
  return [...new Set(stdout.trim().split('\n'))];
}

/** Linux 6.12 can refuse a write that changes nothing. */
export function throttlingScript(isOn: boolean): string {
  return `
    put() { [ ! -e $2 ] || { read now < $2; [ $now = $1 ] || echo $1 > $2; }; }
    put ${isOn ? 950_000 : -1} /proc/sys/kernel/sched_rt_runtime_us
    for runtime in ${FAIR_SERVERS}; do
      put ${isOn ? 50_000_000 : 0} $runtime
    done`;
}

/** Takes away the 5% of each second that normal threads get beside a real-time hog. */
export async function disableThrottling(guest: Guest): Promise<void> {
  await guest.run(throttlingScript(false));
}

/** Gives that 5% back: through the fair server, or on a kernel without one through RT throttling. */
export async function enableThrottling(guest: Guest): Promise<void> {
  await guest.run(`
    for runtime in ${FAIR_SERVERS}; do
      if [ -e $runtime ]; then echo 50000000 > $runtime
      else echo 950000 > /proc/sys/kernel/sched_rt_runtime_us; fi
    done`);
}

/** The highest real-time priority among the threads that match; 0 if none has one. */
export function highestPriority(threads: KernelThread[], name: RegExp): number {
  const matching = threads.filter((thread) => name.test(thread.name));
  if (matching.length === 0) throw new Error(`No kernel thread matches ${name}`);
  return Math.max(...matching.map(({ priority }) => priority));
}

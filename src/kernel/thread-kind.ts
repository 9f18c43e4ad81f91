/** What a kernel thread is for. Only threads with PF_KTHREAD get here, so the names are honest. */

export const PF_EXITING = 0x4;
export const PF_WQ_WORKER = 0x20;
export const PF_KSWAPD = 0x20000;
export const PF_KTHREAD = 0x200000;
export const KTHREADD_PID = 2;

export type ThreadKind =
  | 'irq'
  | 'ksoftirqd'
  | 'ktimers'
  | 'napi'
  | 'worker'
  | 'rescuer'
  | 'kswapd'
  /** Carries every wake-up of the daemon. */
  | 'irq-work'
  /** Woken all the time, by anyone, for work that nobody in particular waits for. */
  | 'housekeeping'
  /** The scheduler's and CPU hotplug's own threads. */
  | 'untouchable'
  | 'other';

const KINDS_BY_NAME: [RegExp, ThreadKind][] = [
  [/^kworker\/R-/, 'rescuer'],
  [/^kworker\/u?\d+:\d+/, 'worker'],
  [/^irq\/\d+-/, 'irq'],
  [/^ksoftirqd\//, 'ksoftirqd'],
  [/^ktimers\//, 'ktimers'],
  [/^(napi|backlog_napi)\//, 'napi'],
  [/^kswapd\d/, 'kswapd'],
  [/^irq_work\//, 'irq-work'],
  [/^(migration|idle_inject|cpuhp)\/|^sugov:|^watchdogd$/, 'untouchable'],
  [/^(rcu|pr\/|kcompactd|khugepaged|ksmd|khungtaskd|kdamond|ext4lazyinit)/, 'housekeeping'],
];

/** A thread sets its own flags when it first runs, so a new one is known by its name alone. */
export function kindOf(name: string, flags: number): ThreadKind {
  if (flags & PF_KSWAPD) return 'kswapd';
  const kind = KINDS_BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? 'other';
  // Before 6.6, a rescuer has the bare name of its workqueue.
  return flags & PF_WQ_WORKER && kind !== 'worker' ? 'rescuer' : kind;
}

/** Twice the CPU, plus one for its high-priority pool; negative for an unbound pool. */
export function poolOf(workerName: string): number {
  const [, unbound, id, high] = /^kworker\/(u?)(\d+):\d+(H?)/.exec(workerName) ?? [];
  return unbound ? -1 - Number(id) : Number(id) * 2 + (high ? 1 : 0);
}

/** The CPU in a per-CPU thread's name, or -1. */
export function cpuOf(name: string): number {
  const match = /^(?:kworker|ksoftirqd|ktimers|backlog_napi|irq_work|rcuc)\/(\d+)/.exec(name);
  return match ? Number(match[1]) : -1;
}

/** 6.6 cuts the name to 15 characters. */
export const isWritebackRescuer = (name: string): boolean =>
  /^(kworker\/R-write|writeback$)/.test(name);

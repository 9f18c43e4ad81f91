/** Finds the real-time tasks that run without a pause, from two readings of /proc. */
import { setTimeout as sleep } from 'node:timers/promises';
import { fieldOf, readRecord } from './files';
import { peekProcStat } from './proc-stat';
import { takeScan } from './scan';

export interface Poller {
  tid: number;
  tgid: number;
  name: string;
  /** 100 for SCHED_DEADLINE. */
  priority: number;
  cpu: number;
}

export const WATCH_MS = 500;
const TICK_MS = 10;
/** Pollers can share a CPU, while a task that starves behind one gets none of it. */
const LEAST_SHARE = 0.2;
/** The end of a DEADLINE task's runtime is a pause, but does not count as a sleep. */
const LEAST_DEADLINE_SHARE = 0.9;

interface Reading {
  atMs: number;
  cpuMs: number;
  sleeps: string;
  cpu: number;
}

/** Takes no time unless a real-time task is runnable. */
export async function findPollers(
  root = '',
  wait: () => Promise<unknown> = () => sleep(WATCH_MS),
): Promise<Poller[]> {
  const runnable = takeScan({ disks: false }, root).tasks.flatMap((task) => {
    const before = readIfRunnable(task, root);
    return before ? { task, before } : [];
  });
  if (runnable.length > 0) await wait();
  return runnable.flatMap(({ task: { tid, tgid, name, priority }, before }) => {
    const after = readIfRunnable({ tid, tgid }, root);
    if (!after || after.sleeps !== before.sleeps) return [];
    const share = (after.cpuMs - before.cpuMs) / Math.max(WATCH_MS, after.atMs - before.atMs);
    const least = priority > 99 ? LEAST_DEADLINE_SHARE : LEAST_SHARE;
    return share >= least ? { tid, tgid, name, priority, cpu: after.cpu } : [];
  });
}

function readIfRunnable({ tid, tgid }: Pick<Poller, 'tid' | 'tgid'>, root: string): Reading | null {
  const stat = peekProcStat(tid, root, tgid);
  if (stat?.state !== 'R') return null;
  const status = readRecord(`${root}/proc/${tgid}/task/${tid}/status`) ?? '';
  return {
    atMs: performance.now(),
    cpuMs: stat.cpuTicks * TICK_MS,
    sleeps: fieldOf(status, 'voluntary_ctxt_switches'),
    cpu: stat.cpu,
  };
}

import { scanDisks } from './disk-scan';
import { listNumbered } from './files';
import { isKernelThread, peekProcStat } from './proc-stat';
import type { Scan, ScannedTask, ScannedThread } from './scan-types';
import { realTimeTasksOf } from './task-scan';
import { describeThread } from './thread-scan';
import { cpusWithOverdueTimers } from './timers';

const TIMER_THREAD = /^(ktimers|ksoftirqd)\//;

/**
 * Without `disks`, gives the real-time tasks alone. Reads no file that takes a task's mmap lock,
 * so it cannot delay a real-time task's page faults.
 */
export function takeScan(options: { disks: boolean }, root = ''): Scan {
  const threads: ScannedThread[] = [];
  const tasks: ScannedTask[] = [];
  const sleepers: number[] = [];
  for (const pid of listNumbered(`${root}/proc`)) {
    const stat = peekProcStat(pid, root);
    if (!stat) continue;
    if (isKernelThread(stat)) {
      const thread = options.disks && describeThread(pid, stat, root);
      if (thread) threads.push(thread);
      if (stat.state === 'D') sleepers.push(pid);
    } else {
      for (const task of realTimeTasksOf(pid, stat, root, sleepers)) tasks.push(task);
    }
  }
  if (!options.disks) return { threads, tasks, disks: [] };
  const mayHoldTimers = threads.some(({ name, runnable }) => runnable && TIMER_THREAD.test(name));
  const timersDue = mayHoldTimers ? cpusWithOverdueTimers(root) : [];
  return { threads, tasks, disks: scanDisks(threads, root), sleepers, timersDue };
}

/** The real-time tasks of these processes alone, which costs far less than a scan. */
export function scanProcesses(pids: number[], root = ''): ScannedTask[] {
  return pids.flatMap((pid) => {
    const stat = peekProcStat(pid, root);
    return stat && !isKernelThread(stat) ? realTimeTasksOf(pid, stat, root) : [];
  });
}

import { surveyDisks } from './disks';
import { listNumbered } from './files';
import { readLruKb } from './memory';
import { isKernelThread, readProcStat } from './proc-stat';
import type { Survey, SurveyedTask, SurveyedThread } from './survey-types';
import { realTimeTasksOf } from './tasks';
import { describeThread } from './threads';

/** Reads no file that takes a task's mmap lock, so it cannot delay a real-time task's faults. */
export function takeSurvey(options: { disks: boolean }, root = ''): Survey {
  const startedUs = Number(process.hrtime.bigint() / 1000n);
  const threads: SurveyedThread[] = [];
  const tasks: SurveyedTask[] = [];
  for (const pid of listNumbered(`${root}/proc`)) {
    const stat = readProcStat(pid, root);
    if (!stat) continue;
    if (isKernelThread(stat)) {
      const thread = describeThread(pid, stat, root);
      if (thread) threads.push(thread);
    } else {
      for (const task of realTimeTasksOf(pid, stat, root)) tasks.push(task);
    }
  }
  const disks = options.disks ? surveyDisks(threads, root) : [];
  return { startedUs, threads, tasks, disks, lruKb: readLruKb(root) };
}

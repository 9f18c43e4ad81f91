import { fieldOf, readRecord } from './files';
import { Packed, taskPriorityOf } from '../core/os/setting';
import { settingOf } from './scheduler';

export interface TaskFacts {
  tid: number;
  tgid: number;
  name: string;
  /** 0 for an ordinary task, and 100 for SCHED_DEADLINE. */
  priority: number;
  state: string;
}

/** Any thread of any process, or null if it has gone. From `status`, since `stat` can wait behind an exec. */
export function describeTask(tid: number): TaskFacts | null {
  const status = readRecord(`/proc/${tid}/status`);
  const setting = settingOf(tid);
  if (status === null || setting === Packed.Gone) return null;
  return {
    tid,
    tgid: Number(fieldOf(status, 'Tgid')),
    name: status
      .slice('Name:\t'.length, status.indexOf('\n'))
      .replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped)),
    priority: taskPriorityOf(setting),
    state: fieldOf(status, 'State').charAt(0),
  };
}

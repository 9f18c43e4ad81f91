import { parseCpuList } from './cpu-lists';
import { fieldOf, readRecord } from './files';
import type { ProcStat } from './proc-stat';
import type { ScannedThread } from './scan-types';
import { TaskFlag } from '../core/os/thread-kind';

/** Null when the kernel thread has gone since its stat was read. */
export function describeThread(pid: number, stat: ProcStat, root = ''): ScannedThread | null {
  const status = readRecord(`${root}/proc/${pid}/status`);
  if (status === null) return null;
  const allowed = parseCpuList(fieldOf(status, 'Cpus_allowed_list'));
  return {
    pid,
    name: stat.flags & TaskFlag.Worker ? withoutWorkSuffix(stat.name) : stat.name,
    flags: stat.flags,
    cpu: allowed.length === 1 ? allowed[0] : -1,
    runnable: stat.state === 'R',
  };
}

/** /proc adds `+desc` while a worker runs an item, and `-desc` afterwards. */
function withoutWorkSuffix(name: string): string {
  const poolWorker = /^kworker\/u?\d+:\d+H?/.exec(name);
  if (poolWorker) return poolWorker[0];
  // A rescuer's own name may hold dashes. Its desc is that name again, or a flusher's.
  const rescuer = /^((?:kworker\/R-)?(.+?))(?:\+.*|-\2|-flush-.*)$/.exec(name);
  return rescuer && rescuer[1] !== 'kworker/R' ? rescuer[1] : name;
}

import { readCgroups } from './cgroups';
import { listNumbered } from './files';
import { readReclaimable, type ReclaimableMemory } from './memory-usage';
import { peekProcStat, type ProcStat } from './proc-stat';
import type { ScannedTask } from './scan-types';

const SCHED_DEADLINE = 6;
const DEADLINE_PRIORITY = 100;

/** The live real-time threads of one user process, given its leader's stat. Those of any policy in state D go into `sleepers`. */
export function realTimeTasksOf(
  tgid: number,
  leader: ProcStat,
  root = '',
  sleepers: number[] = [],
): ScannedTask[] {
  const tids = leader.threadCount > 1 ? listNumbered(`${root}/proc/${tgid}/task`) : [tgid];
  const tasks: ScannedTask[] = [];
  let memory: ReclaimableMemory | undefined;
  for (const tid of tids) {
    const stat = tid === tgid ? leader : peekProcStat(tid, root, tgid);
    if (!stat || stat.state === 'Z' || stat.state === 'X') continue;
    if (stat.state === 'D') sleepers.push(tid);
    const priority = stat.policy === SCHED_DEADLINE ? DEADLINE_PRIORITY : stat.priority;
    if (priority === 0) continue;
    memory ??= readReclaimable(tgid, tid, root);
    const cgroups = readCgroups(`${root}/proc/${tgid}/task/${tid}`);
    const cgroup = cgroups.get('name=systemd') ?? cgroups.get('') ?? '';
    const runningOn = stat.state === 'R' ? stat.cpu : undefined;
    tasks.push({ tid, tgid, name: stat.name, priority, cgroup, runningOn, ...memory });
  }
  return tasks;
}

/** The report behind `status`, `top`, and `explain` of a kernel thread. `--json` prints it as it is. */
import type { Member, SetSnapshot, TaskSnapshot, ThreadSnapshot } from '../protocol/snapshot';
import type { PolicyName } from '../protocol/names';
import type { DaemonSummary, Routed, StatusReply } from '../protocol/control';
import type { Stall } from '../protocol/stalls';

export type Dependent = TaskSnapshot & Routed<Member>;

export interface SetReport extends Omit<SetSnapshot, 'members'> {
  tasks: Dependent[];
}

export interface ThreadReport extends Omit<ThreadSnapshot, 'sets'> {
  /** The one with the highest result comes first. */
  sets: SetReport[];
}

export interface StatusReport {
  state: 'ready';
  daemon: DaemonSummary;
  policy: PolicyName;
  ceiling: number;
  rtPageRatio: number;
  taskCount: number;
  threads: ThreadReport[];
  /** The tasks that spin on their input. */
  spinners: TaskSnapshot[];
  /** The longest first. */
  stalls: Stall[];
}

export function toStatusReport(reply: StatusReply): StatusReport {
  const tasks = new Map(reply.tasks.map((task) => [task.tid, task]));
  const sets = new Map<number, SetReport>();
  for (const { members, ...set } of reply.sets) {
    const named = members.map((member) => ({
      ...(tasks.get(member.tid) as TaskSnapshot),
      ...member,
    }));
    sets.set(set.id, { ...set, tasks: named });
  }
  const threads = reply.threads.map((thread) => ({
    ...thread,
    sets: thread.sets.flatMap((id) => sets.get(id) ?? []).sort((a, b) => b.result - a.result),
  }));
  threads.sort((a, b) => a.pid - b.pid);
  const { daemon, policy, ceiling, rtPageRatio, taskCount, spinners = [], stalls = [] } = reply;
  return {
    state: 'ready',
    daemon,
    policy,
    ceiling,
    rtPageRatio,
    taskCount,
    threads,
    spinners,
    stalls,
  };
}

export function isMoved({ current, default: original }: ThreadReport): boolean {
  return current.policy !== original.policy || current.priority !== original.priority;
}

/** The daemon raises these for its own sake, with nothing in R. */
export const wakesDaemon = (thread: ThreadReport): boolean =>
  thread.name.startsWith('irq_work/') && thread.sets.length === 0 && isMoved(thread);

export const isActive = (thread: ThreadReport): boolean =>
  isMoved(thread) || thread.sets.length > 0;

export function onlyActiveThreads(report: StatusReport): StatusReport {
  return { ...report, threads: report.threads.filter(isActive) };
}

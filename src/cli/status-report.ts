/** The report behind `status`, `top`, and `explain` of a kernel thread. `--json` prints it as it is. */
import type { Member, SetSnapshot, TaskSnapshot, ThreadSnapshot } from '../protocol/snapshot';
import type { PolicyName } from '../protocol/names';
import type { DaemonSummary, Routed, StatusReply } from '../protocol/control';
import type { IncidentRecord } from '../protocol/incidents';
import type { Stall } from '../protocol/stalls';
import type { ask as askDaemon } from './client';
import { askIncidents, type Delays, delaysByTask } from './incident-selection';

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
  /** Null from a daemon that is older than the recorder. */
  thresholdUs: number | null;
  /** One for each task that has been late, the worst first. */
  delays: Delays[];
}

export async function readStatus(ask: typeof askDaemon): Promise<StatusReport> {
  return toStatusReport(await ask({ query: 'status' }), await askIncidents(ask));
}

export function toStatusReport(
  reply: StatusReply,
  record: IncidentRecord | null = null,
): StatusReport {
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
    thresholdUs: record?.thresholdUs ?? null,
    delays: record ? delaysByTask(record) : [],
  };
}

export function isMoved({ current, default: original }: Omit<ThreadReport, 'sets'>): boolean {
  return current.policy !== original.policy || current.priority !== original.priority;
}

/** The daemon raises these for its own sake, with nothing in R. */
export const wakesDaemon = (thread: ThreadReport): boolean =>
  thread.name.startsWith('irq_work/') && thread.sets.length === 0 && isMoved(thread);

/** Every task that has pages is in kswapd's R, which is no news while nothing comes of it. */
export const isIdleReclaim = (thread: Omit<ThreadReport, 'sets'>): boolean =>
  thread.class === 'kswapd' && !isMoved(thread) && (thread.guard ?? 'background') === 'background';

export const isActive = (thread: ThreadReport): boolean =>
  isMoved(thread) || thread.sets.length > 0;

export function onlyActiveThreads(report: StatusReport): StatusReport {
  return { ...report, threads: report.threads.filter(isActive) };
}

/** The report behind `explain`. `--json` prints it as it is. */
import type { AwaitedLock, TaskSnapshot } from '../protocol/snapshot';
import { type InputSource, inputSourcesOf } from '../kernel/input-sources';
import { isKernelThread, readProcStat } from '../kernel/proc-stat';
import type { DelayedTask, Incident, Named, Tally } from '../protocol/incidents';
import type { PolicyName } from '../protocol/names';
import type { DaemonSummary } from '../protocol/control';
import { UserError } from '../user-error';
import type { ask as askDaemon } from './client';
import { type DeviceDependency, withDevices } from './explain-devices';
import { type DiskQueue, diskQueuesOf } from './explain-queues';
import { involvementOf, type StallInvolvement, waitsIn } from './explain-stalls';
import { subjectOf } from './explain-subject';
import { askIncidents, select } from './incident-selection';
import { type StatusReport, type ThreadReport, toStatusReport } from './status-report';
import type { Wanted } from './task-names';

/** A shorter wait is an ordinary wake-up, and not worth blaming. */
export const NOTABLE_WAIT_US = 1000;
/** Each costs the daemon a question. */
const MAX_TASKS = 16;

export interface TaskExplanation extends Omit<TaskSnapshot, 'priority'> {
  /** 0 for a task that is not real-time. */
  priority: number;
  verdict:
    | 'stalled'
    | 'held-up'
    | 'delayed'
    | 'possibly-held-up'
    | 'no-thread-at-fault'
    | 'not-real-time'
    | 'not-tracked'
    | 'exited';
  /** The one with the longest single wait comes first. */
  dependencies: DeviceDependency[];
  /** Its notable waits in the queues of stacked disks, if it has had any. */
  diskQueues?: DiskQueue[];
  /** It spins on its input. */
  spins: boolean;
  /** `holderName` is null if that thread has gone. */
  lock: (AwaitedLock & { holderName: string | null }) | null;
  /** The threads whose R holds the task now. */
  threads: Omit<ThreadReport, 'sets'>[];
}

interface Context extends StallInvolvement {
  /** The id that was asked about, or that the name was taken for. */
  pid: number;
  /** The other running tasks of that name. */
  namesakes: Named[];
  daemon: DaemonSummary;
  policy: PolicyName;
  ceiling: number;
}

export interface ThreadExplanation extends Context {
  kind: 'kernel-thread';
  name: string;
  /** Null when the daemon has had no reason to manage it. */
  thread: ThreadReport | null;
}

export interface TasksExplanation extends Context {
  kind: 'task';
  tasks: TaskExplanation[];
  /** Real-time threads of the process that are left out. */
  omitted: number;
  /** Null from a daemon that is older than the recorder. */
  thresholdUs: number | null;
  /** Its own, and those of tasks of its name that have exited. The oldest first. */
  incidents: Incident[];
  tallies: Tally[];
  /** The tasks of those incidents that have exited, the latest first. */
  exited: DelayedTask[];
}

/** The id of a process stands for all of its real-time threads. */
export async function explain(
  wanted: Wanted,
  ask: typeof askDaemon,
  root = '',
): Promise<ThreadExplanation | TasksExplanation> {
  const status = toStatusReport(await ask({ query: 'status' }));
  const whole = await askIncidents(ask);
  const { live, namesakes, concerns, exited } = subjectOf(wanted, whole?.incidents ?? [], root);
  const record = whole
    ? select(whole, concerns)
    : { thresholdUs: null, incidents: [], tallies: [] };
  const { daemon, policy, ceiling, stalls } = status;
  const common = { daemon, policy, ceiling, namesakes };
  if (!live) {
    if (exited.length === 0) throw notFound(wanted);
    const pid = typeof wanted === 'number' ? wanted : exited[0].tid;
    const tasks = exited
      .slice(0, MAX_TASKS)
      .map(({ pid: tgid, ...task }) => withoutHistory({ ...task, tgid }, 'exited'));
    const omitted = exited.length - tasks.length;
    const context = { ...common, pid, ...involvementOf(pid, pid, [], root) };
    return { kind: 'task', ...context, tasks, omitted, ...record, exited };
  }

  const { id: pid, tgid, stat, realTime } = live;
  const context = { ...common, pid, ...involvementOf(pid, tgid, stalls, root) };
  if (isKernelThread(stat)) {
    const thread = status.threads.find((candidate) => candidate.pid === pid) ?? null;
    return { kind: 'kernel-thread', ...context, name: thread?.name ?? stat.name, thread };
  }

  const tasks: TaskExplanation[] = [];
  // The threads of a process share their descriptors.
  let held: InputSource[] | undefined;
  for (const { tid, name, priority } of realTime.slice(0, MAX_TASKS)) {
    const history = await ask({ query: 'history', tid });
    held ??= inputSourcesOf({ tgid, tid }, status.threads, root);
    const dependencies = withDevices(history, held).sort(
      (a, b) => b.longestWaitUs - a.longestWaitUs || b.uses - a.uses,
    );
    const spins = status.spinners.some((spinner) => spinner.tid === tid);
    // A spinner gives up sooner, and at the ceiling nothing ends the wait before it does.
    const notableUs = spins && priority >= ceiling ? 1 : NOTABLE_WAIT_US;
    const own = record.incidents.filter(({ task }) => task.tid === tid);
    const waits = dependencies.filter(({ longestWaitUs }) => longestWaitUs >= notableUs);
    const pastVerdict = history.task ? verdictOf(waits, own) : 'not-tracked';
    const isStalled = stalls.some(({ waiters }) => waiters.some((waiter) => waiter.tid === tid));
    const verdict = isStalled ? 'stalled' : pastVerdict;
    const threads = threadsServing(status, tid);
    const diskQueues = diskQueuesOf(dependencies, NOTABLE_WAIT_US, root);
    const queued = diskQueues.length > 0 && { diskQueues };
    const holderName = history.lock && readProcStat(history.lock.holderTid, root)?.name;
    const lock = history.lock ? { ...history.lock, holderName: holderName ?? null } : null;
    tasks.push({
      tid,
      tgid,
      name,
      priority,
      verdict,
      dependencies,
      ...queued,
      spins,
      lock,
      threads,
    });
  }
  const omitted = realTime.length - tasks.length;
  if (tasks.length === 0) {
    const task = { tid: pid, tgid, name: stat.name, priority: 0 };
    const verdict = stalls.some((stall) => waitsIn(pid, stall)) ? 'stalled' : 'not-real-time';
    tasks.push(withoutHistory(task, verdict));
  }
  return { kind: 'task', ...context, tasks, omitted, ...record, exited };
}

function notFound(wanted: Wanted): UserError {
  const what = typeof wanted === 'number' ? `the id ${wanted}` : `the name "${wanted}"`;
  return new UserError(
    `no process or thread has ${what}, and no delay of one is on record; look it up with ps -eL`,
  );
}

/** Any task can have a device open, such as the console, and want none of its input. */
export const isOwnWait = ({ relation }: DeviceDependency): boolean => relation !== 'input';

function verdictOf(waits: DeviceDependency[], incidents: Incident[]): TaskExplanation['verdict'] {
  if (waits.some(isOwnWait)) return 'held-up';
  if (incidents.some(({ cause }) => cause === 'starved-thread')) return 'held-up';
  if (incidents.length > 0) return 'delayed';
  return waits.length > 0 ? 'possibly-held-up' : 'no-thread-at-fault';
}

function withoutHistory(task: TaskSnapshot, verdict: TaskExplanation['verdict']): TaskExplanation {
  return { ...task, verdict, dependencies: [], spins: false, lock: null, threads: [] };
}

function threadsServing(status: StatusReport, tid: number): TaskExplanation['threads'] {
  return status.threads.flatMap(({ sets, ...thread }) =>
    sets.some(({ tasks }) => tasks.some((task) => task.tid === tid)) ? thread : [],
  );
}

/** The report behind `explain`. `--json` prints it as it is. */
import type { AwaitedLock, TaskSnapshot } from '../protocol/snapshot';
import { fieldOf, readRecord } from '../kernel/files';
import { type InputSource, inputSourcesOf } from '../kernel/input-sources';
import { isKernelThread, readProcStat } from '../kernel/proc-stat';
import { realTimeTasksOf } from '../kernel/task-scan';
import type { PolicyName } from '../protocol/names';
import type { DaemonSummary } from '../protocol/control';
import { UserError } from '../user-error';
import type { ask as askDaemon } from './client';
import { type DeviceDependency, withDevices } from './explain-devices';
import { type DiskQueue, diskQueuesOf } from './explain-queues';
import { involvementOf, type StallInvolvement, waitsIn } from './explain-stalls';
import { type StatusReport, type ThreadReport, toStatusReport } from './status-report';

/** A shorter wait is an ordinary wake-up, and not worth blaming. */
export const NOTABLE_WAIT_US = 1000;
/** Each costs the daemon a question. */
const MAX_TASKS = 16;

export interface TaskExplanation extends Omit<TaskSnapshot, 'priority'> {
  /** 0 for a task that is not real-time. */
  priority: number;
  verdict: 'stalled' | 'held-up' | 'no-thread-at-fault' | 'not-real-time' | 'not-tracked';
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
  /** The id that was asked about. */
  pid: number;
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
}

/** The id of a process stands for all of its real-time threads. */
export async function explain(
  pid: number,
  ask: typeof askDaemon,
  root = '',
): Promise<ThreadExplanation | TasksExplanation> {
  const status = toStatusReport(await ask({ query: 'status' }));
  const stat = readProcStat(pid, root);
  if (!stat) throw new UserError(`no process or thread has the id ${pid}; look it up with ps -eL`);
  const tgid = Number(fieldOf(readRecord(`${root}/proc/${pid}/status`) ?? '', 'Tgid')) || pid;
  const { daemon, policy, ceiling, stalls } = status;
  const context = { daemon, policy, ceiling, pid, ...involvementOf(pid, tgid, stalls, root) };
  if (isKernelThread(stat)) {
    const thread = status.threads.find((candidate) => candidate.pid === pid) ?? null;
    return { kind: 'kernel-thread', ...context, name: thread?.name ?? stat.name, thread };
  }

  const realTime = realTimeTasksOf(pid, stat, root)
    .filter(({ tid }) => tgid === pid || tid === pid)
    .sort((a, b) => b.priority - a.priority);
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
    const heldUp = dependencies.some(({ longestWaitUs }) => longestWaitUs >= notableUs);
    const pastVerdict = !history.task ? 'not-tracked' : heldUp ? 'held-up' : 'no-thread-at-fault';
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
    tasks.push({ ...task, verdict, dependencies: [], spins: false, lock: null, threads: [] });
  }
  return { kind: 'task', ...context, tasks, omitted };
}

function threadsServing(status: StatusReport, tid: number): TaskExplanation['threads'] {
  return status.threads.flatMap(({ sets, ...thread }) =>
    sets.some(({ tasks }) => tasks.some((task) => task.tid === tid)) ? thread : [],
  );
}

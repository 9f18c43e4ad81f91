/** What the service makes of the reactor's tables. Plain data; names in it are raw and may hold anything. */
import type { ERROR_KINDS, Guard, PolicyName, Relation, SchedSetting, ThreadClass } from './names';
import type { StallCounters } from './stalls';

/** One task in one R. */
export interface Member {
  tid: number;
  priority: number;
  /** How many times it counts: the number of dirty inodes for `flush`, otherwise 1. */
  entries: number;
  relation: Relation;
  /** The device, inodes, work function or upstream thread. */
  via: Via;
}

export type Via =
  | { kind: 'none' }
  | { kind: 'device'; name: string }
  /** At most eight of them. */
  | { kind: 'inodes'; inodes: { device: string; inode: number }[] }
  /** `address` is hexadecimal; the service names it from /proc/kallsyms. */
  | { kind: 'work'; address: string }
  | { kind: 'thread'; pid: number; name: string };

/** One R, with its equation worked out. Several threads may serve one set. */
export interface SetSnapshot {
  id: number;
  class: ThreadClass;
  /** The number of entries. */
  size: number;
  mean: number;
  max: number;
  weight: number;
  /** rt_page_ratio where equation 3 applies, otherwise null. */
  ratio: number | null;
  /** What the equation gives, before any guard. */
  result: number;
  /** The 64 highest. */
  members: Member[];
  /** How many tasks there are in all. */
  taskCount: number;
}

export interface ThreadSnapshot {
  pid: number;
  name: string;
  class: ThreadClass;
  default: SchedSetting;
  /** With `--dry-run`, what it would be. */
  current: SchedSetting;
  guard: Guard | null;
  /** The ids of the non-empty sets that it serves. The highest result wins. */
  sets: number[];
}

export interface TaskSnapshot {
  tid: number;
  tgid: number;
  name: string;
  priority: number;
}

export interface StateSnapshot {
  policy: PolicyName;
  ceiling: number;
  rtPageRatio: number;
  threads: ThreadSnapshot[];
  sets: SetSnapshot[];
  /** The tasks that `sets` name. */
  tasks: TaskSnapshot[];
  /** Those that spin on their input. A daemon of an older version sends none. */
  spinners?: TaskSnapshot[];
  /** All real-time tasks that count. */
  taskCount: number;
}

/** One thing that a task has depended on since the daemon first saw it. */
export interface Dependency {
  class: ThreadClass;
  relation: Relation;
  via: Via;
  threads: { pid: number; name: string }[];
  /** The pid of the kernel thread that queued the item or woke the thread, if one did. */
  upstream?: number;
  active: boolean;
  /** How many times the task needed it. */
  uses: number;
  /** How long those threads were runnable but not running while the task needed them. */
  waitedUs: number;
  longestWaitUs: number;
  /** The longest wait of a work item behind others of its workqueue, if the feed has seen one. */
  longestBehindUs?: number;
}

/** The last priority-inheriting lock whose holder slept in the kernel while the task waited. */
export interface AwaitedLock {
  kind: 'mutex' | 'shared-mutex' | 'kernel';
  /** A mutex's, in the task's own process, and hexadecimal. For root alone, and only with eBPF. */
  address: string | null;
  holderTid: number;
}

/** `task` is null when the id is not a real-time task that counts. */
export interface TaskHistory {
  task: TaskSnapshot | null;
  dependencies: Dependency[];
  /** Waits of anyone's input during its life. Only what it holds open tells which concern it. */
  inputs: Dependency[];
  lock?: AwaitedLock;
}

export interface ClassCounters {
  /** The highest real-time priority among the class's threads now. */
  priority: number;
  /** The entries in the class's sets now. */
  dependents: number;
  /** The threads that are off their default now. */
  boosted: number;
  changes: number;
  boostedUs: number;
  boostedCpuUs: number;
  /** How long threads with dependents were runnable but not running. */
  waitedUs: number;
  budgetHits: number;
}

export interface Counters {
  classes: Record<ThreadClass, ClassCounters>;
  /** Entries in all sets now, by relation. */
  relations: Record<Relation, number>;
  /** How many times each guard has come into force. */
  guards: Record<Guard, number>;
  rtPageRatio: number;
  taskCount: number;
  /** Per bucket, not cumulative, with one more for the rest. */
  reactionCounts: number[];
  reactionSumUs: number;
  eventsSeen: number;
  eventsLost: number;
  wakeups: number;
  /** How many times the reactor has reached its own CPU cap. */
  throttled: number;
  /** Its longest stretch on a CPU: since the start, and in the last five to ten minutes. */
  longestStretchUs: number;
  recentStretchUs: number;
  errors: Record<(typeof ERROR_KINDS)[number], number>;
  stalls: StallCounters;
}

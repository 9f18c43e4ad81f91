/** A small system: a machine, a policy and some tasks. */
import type { PolicyName } from '../../../src/protocol/names';
import type { FeedName } from '../../../src/protocol/settings';

export type Disk = 'single-queue' | 'multi-queue' | 'dm-crypt' | 'loop';
export type IoScheduler = 'none' | 'mq-deadline' | 'bfq';

/** The modes of kprio-load. */
export type Work =
  | 'hog'
  | 'compute'
  | 'direct-read'
  | 'fsync'
  | 'write'
  | 'bulk'
  | 'pty'
  | 'uart'
  | 'timerfd'
  | 'posix-timer'
  | 'udp-send'
  | 'udp-receive'
  | 'udp-ask'
  | 'mutex'
  | 'read'
  | 'touch';

export interface Task {
  work: Work;
  /** SCHED_FIFO, or 0 for an ordinary task. */
  priority: number;
  /** Free to move without it. */
  cpu?: number;
  /** 0 for a task that never pauses. */
  periodMs: number;
  /** How long a periodic hog or a loop computes in each period. */
  busyMs?: number;
  disk?: Disk;
  /** Of each write. */
  bytes?: number;
  /** Makes a sender or receiver part of the bulk traffic, with this many packets in each period. */
  packets?: number;
  /** A receiver's bulk traffic comes from the far end, which no hog holds up. */
  isFlooded?: boolean;
  /** It never blocks on its answer, but sleeps between tries, or does not sleep at all. */
  waits?: 'polls' | 'spins';
  /** The priority of the thread that syncs a file while it holds the task's mutex. */
  holder?: number;
  /** Spins between jobs. An ordinary sleeper needs ktimers, which any hog starves. */
  busyWaits?: boolean;
  /** The part of the run that it takes part in. By default all of it, or a hog's usual part. */
  activeMs?: [from: number, to: number];
}

export interface System {
  /** A seed, or the name of a fixed system. */
  name: string;
  cpus: number;
  policy: PolicyName;
  feed: FeedName;
  /** Whether normal threads keep their 5% beside a hog, by RT throttling or the fair server. */
  throttling: boolean;
  /** That of each disk in use. */
  ioScheduler: IoScheduler;
  /** Writeback begins once this much is dirty, which has to be within a short run. */
  writebackMb: number;
  /** The reactor otherwise stays on CPU 0, since QEMU runs CPU 1 only while CPU 0 pauses. */
  isDaemonUnpinned?: boolean;
  lengthMs: number;
  tasks: Task[];
}

/** Hogs begin after the other tasks and end before them, so that every stall has both its ends. */
const HOG_MARGIN_MS = 40;

export function activeMs({ lengthMs }: System, task: Task): [from: number, to: number] {
  const marginMs = task.work === 'hog' ? HOG_MARGIN_MS : 0;
  return task.activeMs ?? [marginMs, lengthMs - marginMs];
}

/** Also its thread's name. */
export const taskName = ({ work }: Task, index: number): string => `${index}-${work}`;

export const needsKernelThreads = ({ work }: Task): boolean => work !== 'hog' && work !== 'compute';
export const dirtiesPages = ({ work }: Task): boolean =>
  ['write', 'bulk', 'fsync', 'mutex'].includes(work);
export const needsReclaim = ({ work }: Task): boolean => work === 'read' || work === 'touch';
export const needsFarEnd = ({ tasks }: System): boolean =>
  tasks.some(({ work, isFlooded }) => work === 'udp-ask' || isFlooded);

/** A task that polls sleeps this long between tries. */
export const RETRY_MS = 0.1;

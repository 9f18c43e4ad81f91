/** Finds the part that a process or thread has in the daemon's stalls. */
import { listNumbered } from '../kernel/files';
import { peekProcStat } from '../kernel/proc-stat';
import type { AnyTask, Stall } from '../protocol/stalls';

export interface StallInvolvement {
  /** Those in which it waits, starves, or holds the CPU. */
  stalls: Stall[];
  /** If it waits in none while there are some: its threads that are in uninterruptible sleep. */
  blockedThreads: { tid: number; name: string }[];
  /** The stalls behind whose waiters those threads may be queued. */
  possibleStalls: Stall[];
}

/** The id of a process stands for all of its threads. */
export const belongsTo =
  (pid: number) =>
  ({ tid, tgid }: AnyTask): boolean =>
    tid === pid || tgid === pid;

export const waitsIn = (pid: number, { waiters }: Stall): boolean => waiters.some(belongsTo(pid));

export const relaysIn = (pid: number, { waiters }: Stall): boolean =>
  waiters.some(({ through }) => through?.pid === pid);

export function involvementOf(
  pid: number,
  tgid: number,
  all: Stall[],
  root: string,
): StallInvolvement {
  const isHeldUp = (stall: Stall): boolean =>
    waitsIn(pid, stall) || relaysIn(pid, stall) || stall.thread.pid === pid;
  const stalls = all.filter((stall) => isHeldUp(stall) || belongsTo(pid)(stall.behind));
  const blockedThreads = all.length === 0 || all.some(isHeldUp) ? [] : blockedOf(pid, tgid, root);
  return { stalls, blockedThreads, possibleStalls: blockedThreads.length > 0 ? all : [] };
}

function blockedOf(pid: number, tgid: number, root: string): StallInvolvement['blockedThreads'] {
  const tids = pid === tgid ? listNumbered(`${root}/proc/${pid}/task`) : [pid];
  return tids.flatMap((tid) => {
    const stat = peekProcStat(tid, root, tgid);
    return stat?.state === 'D' ? { tid, name: stat.name } : [];
  });
}

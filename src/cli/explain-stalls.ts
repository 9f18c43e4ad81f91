/** Finds the part that a process or thread has in the daemon's stalls. */
import { basename } from 'node:path';
import { listNumbered } from '../kernel/files';
import { inputSourcesOf } from '../kernel/input-sources';
import { peekProcStat } from '../kernel/proc-stat';
import { interfaceOfWorkqueue, usedInterfaces } from '../kernel/served-device';
import type { AnyTask, Stall } from '../protocol/stalls';

export interface StallInvolvement {
  /** Those in which it waits, starves or holds the CPU, or that hold up a device which it uses. */
  stalls: Stall[];
  /** Those devices. */
  stalledDevices: string[];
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
  const devices = all.map((stall) => (isHeldUp(stall) ? [] : devicesIn(stall, pid, tgid, root)));
  const stalls = all.filter(
    (stall, index) => isHeldUp(stall) || belongsTo(pid)(stall.behind) || devices[index].length > 0,
  );
  const blockedThreads = all.length === 0 || all.some(isHeldUp) ? [] : blockedOf(pid, tgid, root);
  const possibleStalls = blockedThreads.length > 0 ? all : [];
  return { stalls, stalledDevices: [...new Set(devices.flat())], blockedThreads, possibleStalls };
}

/** The process's devices whose work the stalled thread has in hand. */
function devicesIn({ thread, inHand }: Stall, tid: number, tgid: number, root: string): string[] {
  if (!inHand) return [];
  if (inHand.workqueue) {
    const own = interfaceOfWorkqueue(inHand.workqueue, usedInterfaces(tgid, tid, root));
    if (own) return [own];
  }
  return inputSourcesOf({ tgid, tid }, [thread], root).flatMap(({ device, threads }) =>
    device && (threads.includes(thread.pid) || basename(device) === inHand.device) ? device : [],
  );
}

function blockedOf(pid: number, tgid: number, root: string): StallInvolvement['blockedThreads'] {
  const tids = pid === tgid ? listNumbered(`${root}/proc/${pid}/task`) : [pid];
  return tids.flatMap((tid) => {
    const stat = peekProcStat(tid, root, tgid);
    return stat?.state === 'D' ? { tid, name: stat.name } : [];
  });
}

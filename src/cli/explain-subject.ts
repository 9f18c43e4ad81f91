/** Settles whom `explain` is about, and which incidents concern that task. */
import { isKernelThread } from '../kernel/proc-stat';
import type { ScannedTask } from '../kernel/scan-types';
import { realTimeTasksOf } from '../kernel/task-scan';
import type { DelayedTask, Incident, Named } from '../protocol/incidents';
import { findLive, isOwnedBy, isWanted, liveTask, type LiveTask, type Wanted } from './task-names';

export interface Subject {
  /** Null if no such task runs. `realTime` has the highest first. */
  live: (LiveTask & { realTime: ScannedTask[] }) | null;
  /** The other running tasks of the name that was asked about. */
  namesakes: Named[];
  /** Its own incidents, and those of tasks of its name that have exited. */
  concerns: (incident: Incident) => boolean;
  /** The tasks of those incidents that have exited, the latest first. */
  exited: DelayedTask[];
}

const isZombie = ({ stat }: LiveTask): boolean => stat.state === 'Z' && stat.threadCount <= 1;

/** `incidents` has the oldest first. */
export function subjectOf(wanted: Wanted, incidents: Incident[], root: string): Subject {
  const found = findLive(wanted, root);
  const lastDelay = (one: LiveTask): number =>
    incidents.findLastIndex((incident) => isOwnedBy(incident, one));
  // Of several, the one that was last late, or else the highest.
  const [live = null, ...others] = found
    .filter((one) => !isZombie(one))
    .map((one) => ({ ...one, realTime: realTimeOf(one, root), lastDelay: lastDelay(one) }))
    .sort(
      (a, b) =>
        b.lastDelay - a.lastDelay ||
        (b.realTime[0]?.priority ?? 0) - (a.realTime[0]?.priority ?? 0) ||
        a.id - b.id,
    );

  const owners = new Map<number, LiveTask | null>();
  const hasExited = (incident: Incident): boolean => {
    const { tid } = incident.task;
    if (!owners.has(tid)) owners.set(tid, liveTask(tid, root));
    const owner = owners.get(tid);
    return !owner || isZombie(owner) || !isOwnedBy(incident, owner);
  };
  const names = live ? [live.stat, ...live.realTime].map(({ name }) => name) : [];
  const concerns = (incident: Incident): boolean =>
    (live && typeof wanted === 'number'
      ? isOwnedBy(incident, live)
      : isWanted(incident, wanted, found)) ||
    (names.includes(incident.task.name) && hasExited(incident));

  const gone = incidents.filter((one) => concerns(one) && hasExited(one)).reverse();
  const exited = gone
    .map(({ task }) => task)
    .filter((task, index, all) => all.findIndex(({ tid }) => tid === task.tid) === index);
  // A zombie that was never late is still a process to ask about.
  const zombie = exited.length === 0 && found[0] ? { ...found[0], realTime: [] } : null;
  const namesakes = others.map(({ id, stat }) => ({ tid: id, name: stat.name }));
  return { live: live ?? zombie, namesakes, concerns, exited };
}

function realTimeOf({ id, tgid, stat }: LiveTask, root: string): ScannedTask[] {
  if (isKernelThread(stat)) return [];
  return realTimeTasksOf(id, stat, root)
    .filter(({ tid }) => tgid === id || tid === id)
    .sort((a, b) => b.priority - a.priority);
}

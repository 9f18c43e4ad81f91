/** Finds the tasks that the user means by an id or a name, among the living and in the record. */
import { fieldOf, listNumbered, readRecord } from '../kernel/files';
import { type ProcStat, readProcStat } from '../kernel/proc-stat';
import { taskAgeUs } from '../kernel/task-age';
import type { Incident } from '../protocol/incidents';

/** The id of a process or a thread, or a name. */
export type Wanted = number | string;

const COMM_BYTES = 15;

export interface LiveTask {
  /** A process's id stands for all of its threads. */
  id: number;
  tgid: number;
  stat: ProcStat;
  /** Since the epoch, or 0 where /proc does not say. */
  startedMs: number;
}

/** The kernel cuts a name short, and adds to a worker's what it last worked for. */
export function isNamed(name: string, wanted: string): boolean {
  const cut = Buffer.from(wanted).subarray(0, COMM_BYTES).toString();
  return name === wanted || name === cut || /^kworker\/u?\d+:\d+H?/.exec(name)?.[0] === wanted;
}

export function liveTask(id: number, root: string): LiveTask | null {
  const stat = readProcStat(id, root);
  if (!stat) return null;
  const tgid = Number(fieldOf(readRecord(`${root}/proc/${id}/status`) ?? '', 'Tgid')) || id;
  const ageUs = taskAgeUs(id, root);
  return { id, tgid, stat, startedMs: ageUs > 0 ? Date.now() - ageUs / 1000 : 0 };
}

/** The processes of that name, and the threads of that name in other processes. */
export function findLive(wanted: Wanted, root: string): LiveTask[] {
  if (typeof wanted === 'number') return [liveTask(wanted, root) ?? []].flat();
  return listNumbered(`${root}/proc`)
    .flatMap((tgid) => {
      if (root === '' && tgid === process.pid) return [];
      const tasks = `${root}/proc/${tgid}/task`;
      // From `comm`, since anyone's `stat` can wait behind an exec.
      const matches = (tid: number): boolean =>
        isNamed(readRecord(`${tasks}/${tid}/comm`)?.replace(/\n$/, '') ?? '', wanted);
      return matches(tgid) ? tgid : listNumbered(tasks).filter(matches);
    })
    .flatMap((id) => liveTask(id, root) ?? []);
}

export const hasId = ({ task }: Incident, id: number): boolean =>
  task.tid === id || task.pid === id;

/** An id can have had an earlier owner. The name still tells after a step of the clock. */
export const isOwnedBy = (incident: Incident, { id, stat, startedMs }: LiveTask): boolean =>
  hasId(incident, id) &&
  (Date.parse(incident.time) >= startedMs || incident.task.name === stat.name);

/** A name also stands for the threads of the `live` processes that have it. */
export function isWanted(incident: Incident, wanted: Wanted, live: LiveTask[]): boolean {
  if (typeof wanted === 'number') return hasId(incident, wanted);
  return isNamed(incident.task.name, wanted) || live.some((one) => isOwnedBy(incident, one));
}

/** What `explain` shows of one task: each thing that it has depended on, and for how long that kept it waiting. */
import type { DependencyEntry, Kthread, Past, Task } from '../../../generated/rows';
import { Kind } from '../../core/os/thread-kind';
import { ageUs } from '../../core/policy/times';
import { LockKind, RunState, TargetKind } from '../../core/tables/feed-terms';
import { RELATIONS } from '../../protocol/names';
import type { AwaitedLock, Dependency as Shown, TaskHistory } from '../../protocol/snapshot';
import { type KnownDisks, type Target, viaInodes, viaTarget } from './routes';
import type { View } from './view';

/** Of those that have ended, the ones with the most waiting. */
const PAST_SHOWN = 16;
/** The client drops most of them, as other people's. */
const INPUTS_SENT = 256;
/** The serial under which the reactor files a wait of input, since it does not know whose that is. */
const NO_TASK = 0;

type Entry = Target &
  Pick<Shown, 'relation' | 'active' | 'uses' | 'waitedUs' | 'longestWaitUs'> &
  Pick<Past, 'longestBehindUs'>;

function threadsOf(view: View, disks: KnownDisks, { kind, target }: Target): Kthread[] {
  if (kind === TargetKind.ToDisk) {
    const known = (disks.completers.get(target) ?? []).flatMap((pid) => view.threadWith(pid) ?? []);
    const isSeenCompleting = (thread: Kthread): boolean =>
      thread.kind === Kind.Irq && thread.entry.disk === target;
    return known.length > 0 ? known : view.threads.filter(isSeenCompleting);
  }
  return view.threads.filter((thread) => {
    if (kind === TargetKind.ToPool) return thread.poolSet?.pool === target;
    return kind === TargetKind.ToReclaim ? thread.kind === Kind.Kswapd : thread.pid === target;
  });
}

function entryOf(row: Past | DependencyEntry): Entry {
  const { kind, target, upstream, workFunction, uses, waitedUs, longestWaitUs } = row;
  return {
    ...{ kind, target, upstream, workFunction, uses, waitedUs, longestWaitUs },
    longestBehindUs: row.longestBehindUs,
    relation: RELATIONS[row.relation],
    active: false,
  };
}

const worstOf = (entries: Entry[], most: number): Entry[] =>
  entries.sort((a, b) => b.waitedUs - a.waitedUs).slice(0, most);

function endedOf(view: View, task: Task, pasts: Past[]): Entry[] {
  const entries = pasts.filter((row) => row.subkey === task.serial).map(entryOf);
  for (const entry of entries) {
    const thread = entry.kind === TargetKind.ToThread ? view.threadWith(entry.target) : undefined;
    entry.active = thread !== undefined && view.donorOf(thread) === task;
  }
  return worstOf(entries, PAST_SHOWN);
}

/** The waits of input within the last `spanUs`, less those that `own` tells of already. */
function inputsBeside(own: Entry[], pasts: Past[], nowUs: number, spanUs: number): Entry[] {
  const entries = pasts
    .filter((row) => row.subkey === NO_TASK && nowUs - row.touchedUs < spanUs)
    .map(entryOf)
    .filter((input) => input.relation === 'input' && !own.some((one) => covers(one, input)));
  return worstOf(entries, INPUTS_SENT);
}

/** A longer wait is news: the first one comes before anything has been learned. */
function covers(own: Entry, input: Entry): boolean {
  const isSameWork = own.workFunction === input.workFunction && own.upstream === input.upstream;
  return (
    own.kind === input.kind &&
    own.target === input.target &&
    (own.kind !== TargetKind.ToPool || isSameWork) &&
    own.longestWaitUs >= input.longestWaitUs
  );
}

/** A wait that has not ended is the one that the user most wants to see. */
function presentWaitUs(dependency: DependencyEntry, threads: Kthread[], nowUs: number): number {
  const openUs = dependency.refs > 1 ? ageUs(dependency.openedUs, nowUs) : 0;
  const waits = threads.map(({ entry }) =>
    entry.state === RunState.Runnable ? ageUs(entry.sinceUs, nowUs) : 0,
  );
  return Math.min(openUs, Math.max(0, ...waits));
}

function addLive(entries: Entry[], live: Entry, presentUs: number): void {
  let entry = entries.find(
    ({ kind, target, workFunction }) =>
      kind === live.kind && target === live.target && workFunction === live.workFunction,
  );
  if (!entry) entries.push((entry = { ...live, uses: 0, waitedUs: 0, longestWaitUs: 0 }));
  entry.active = true;
  // An earlier item may have come from an IRQ thread that went when the device was closed.
  if (live.kind === TargetKind.ToPool && live.upstream !== 0) entry.upstream = live.upstream;
  entry.uses += live.uses;
  entry.waitedUs += live.waitedUs + presentUs;
  entry.longestWaitUs = Math.max(entry.longestWaitUs, live.longestWaitUs, presentUs);
  entry.longestBehindUs = Math.max(entry.longestBehindUs, live.longestBehindUs);
}

function toShown(view: View, disks: KnownDisks, entry: Entry): Shown | [] {
  const { relation, active, uses, waitedUs, longestWaitUs, upstream } = entry;
  const threads = threadsOf(view, disks, entry);
  if (threads.length === 0 && entry.kind === TargetKind.ToDisk) return [];
  const fallback = entry.kind === TargetKind.ToPool ? 'worker' : 'kthread';
  return {
    class: threads.length > 0 ? view.ownClassOf(threads[0]) : fallback,
    relation,
    via: viaTarget(view, disks, entry),
    threads: threads.map((thread) => view.nameOf(thread)),
    ...(upstream !== 0 && { upstream }),
    ...(entry.longestBehindUs > 0 && { longestBehindUs: entry.longestBehindUs }),
    ...{ uses, waitedUs, longestWaitUs, active },
  };
}

function flushingFor(view: View, disks: KnownDisks, task: Task): Shown {
  return {
    class: 'flush',
    relation: 'dirty',
    via: viaInodes(view, disks, task),
    threads: view.threads.filter(({ mayFlush }) => mayFlush).map((thread) => view.nameOf(thread)),
    active: task.inodes > 0,
    uses: task.dirtied,
    waitedUs: 0,
    longestWaitUs: 0,
  };
}

function lockOf({ entry }: Task): AwaitedLock | undefined {
  const id = entry ? entry.lockKind & ~LockKind.LockAwaited : LockKind.NoLock;
  if (!entry || id === LockKind.NoLock) return undefined;
  const { lockHolder: holderTid, lockAddress } = entry;
  if (id === LockKind.PrivateFutex)
    return { kind: 'mutex', address: lockAddress ? lockAddress.toString(16) : null, holderTid };
  const kind = id === LockKind.SharedFutex ? 'shared-mutex' : 'kernel';
  return { kind, address: null, holderTid };
}

export function reportHistory(
  view: View,
  disks: KnownDisks,
  tid: number,
  nowUs: number,
  taskAgeUs: number,
): TaskHistory {
  const task = view.tasks.find((row) => row.tid === tid);
  if (!task) return { task: null, dependencies: [], inputs: [] };

  const subkeys = [task.serial, NO_TASK];
  const pasts = view.tables.live.pasts.filter((row) => row.isUsed && subkeys.includes(row.subkey));
  const entries = endedOf(view, task, pasts);
  const own = view.members.filter((member) => member.task === task);
  for (const dependency of new Set(own.flatMap((member) => view.dependencyOf(member) ?? []))) {
    const live = entryOf(dependency);
    addLive(entries, live, presentWaitUs(dependency, threadsOf(view, disks, live), nowUs));
  }

  const show = (entry: Entry): Shown | [] => toShown(view, disks, entry);
  const dependencies = entries.flatMap(show);
  if (task.dirtied > 0) dependencies.push(flushingFor(view, disks, task));
  const inputs = inputsBeside(entries, pasts, nowUs, taskAgeUs).flatMap(show);
  return { task: view.taskOf(task), dependencies, inputs, lock: lockOf(task) };
}

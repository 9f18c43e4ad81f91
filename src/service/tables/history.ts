/** What `explain` shows of one task: each thing that it has depended on, and for how long that kept it waiting. */
import { Age, elapsedUs } from '../../elapsed';
import { Kind } from '../../kernel/thread-kind';
import { RELATIONS } from '../../protocol/names';
import type { Dependency as Shown, TaskHistory } from '../../protocol/snapshot';
import { Row } from '../../tables/cache';
import {
  At,
  Kthread,
  KthreadFlag,
  Member,
  Past,
  Queued,
  RSet,
  Task,
} from '../../tables/engine-layout';
import { Dependency, TargetKind, Thread } from '../../tables/feed-layout';
import { waitingUs } from '../../tables/feed-tables';
import { entryOfRow } from '../../tables/rows';
import { cachedRows, type KnownDisks, type Target, targetAt, viaInodes, viaTarget } from './routes';
import type { View } from './view';
import { addressAt, unsigned } from './wide';

/** Of those that have ended, the ones with the most waiting. */
const PAST_SHOWN = 16;
/** The client drops most of them, as other people's. */
const INPUTS_SENT = 256;
/** The serial under which the reactor files a wait of input, since it does not know whose that is. */
const NO_TASK = 0;

type Entry = Target & Pick<Shown, 'relation' | 'active' | 'uses' | 'waitedUs' | 'longestWaitUs'>;

function threadsOf(view: View, disks: KnownDisks, { kind, target }: Target): number[] {
  const { rows, feed } = view;
  if (kind === TargetKind.ToDisk) {
    const known = (disks.completers.get(target) ?? []).flatMap((pid) => view.threadWith(pid) ?? []);
    const isSeenCompleting = (thread: number): boolean =>
      rows[thread + Kthread.Kind] === Kind.Irq &&
      feed[rows[thread + Queued.Entry] + Thread.Disk] === target;
    return known.length > 0 ? known : view.threads.filter(isSeenCompleting);
  }
  return view.threads.filter((thread) => {
    const pool = rows[thread + Kthread.PoolSet];
    if (kind === TargetKind.ToPool) return pool !== 0 && rows[pool + RSet.Pool] === target;
    return kind === TargetKind.ToReclaim
      ? rows[thread + Kthread.Kind] === Kind.Kswapd
      : rows[thread + Queued.Pid] === target;
  });
}

function entryAt(live: Int32Array, row: number): Entry {
  return {
    kind: live[row + Past.Kind],
    target: live[row + Past.Target],
    upstream: live[row + Past.Upstream],
    workFunction: addressAt(live, row + Past.WorkFunction),
    relation: RELATIONS[live[row + Past.Relation]],
    active: false,
    uses: live[row + Past.Uses],
    waitedUs: live[row + Past.WaitedHighUs] * 2 ** 20 + live[row + Past.WaitedUs],
    longestWaitUs: live[row + Past.LongestWaitUs],
  };
}

const pastRows = (live: Int32Array, serial: number): number[] =>
  cachedRows(live, At.History, At.Inodes, Past.Words, serial);

const worstOf = (entries: Entry[], most: number): Entry[] =>
  entries.sort((a, b) => b.waitedUs - a.waitedUs).slice(0, most);

function pastOf(view: View, task: number): Entry[] {
  const { live } = view.tables;
  const entries = pastRows(live, view.rows[task + Task.Serial]).map((row) => {
    const entry = entryAt(live, row);
    const thread = view.threadWith(entry.target) ?? At.End;
    return {
      ...entry,
      active: entry.kind === TargetKind.ToThread && view.donorOf(thread) === task,
    };
  });
  return worstOf(entries, PAST_SHOWN);
}

/** The waits of input within the last `spanUs`, less those that `own` tells of already. */
function inputsBeside(view: View, own: Entry[], nowUs: number, spanUs: number): Entry[] {
  const { live } = view.tables;
  const isRecent = (row: number): boolean => {
    const sinceUs = elapsedUs(live[row + Row.TouchedUs], nowUs);
    // Unsigned, the clock reaches back a whole turn. `ageUs` stops at 18 minutes.
    return (sinceUs < -Age.FurthestAheadUs ? unsigned(sinceUs) : sinceUs) < spanUs;
  };
  const entries = pastRows(live, NO_TASK)
    .filter(isRecent)
    .map((row) => entryAt(live, row))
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

function addLive(view: View, disks: KnownDisks, entries: Entry[], at: number, nowUs: number): void {
  const { rows, feed } = view;
  const live = { ...targetAt(feed, at), relation: RELATIONS[feed[at + Dependency.Relation]] };
  let entry = entries.find(
    ({ kind, target, workFunction }) =>
      kind === live.kind && target === live.target && workFunction === live.workFunction,
  );
  if (!entry)
    entries.push((entry = { ...live, active: true, uses: 0, waitedUs: 0, longestWaitUs: 0 }));
  // A wait that has not ended is the one that the user most wants to see.
  const openUs =
    feed[at + Dependency.Refs] > 1 ? elapsedUs(feed[at + Dependency.OpenedUs], nowUs) : 0;
  const waits = threadsOf(view, disks, live).map((thread) =>
    waitingUs(feed, rows[thread + Queued.Entry], nowUs),
  );
  const currentUs = Math.max(0, Math.min(openUs, Math.max(...waits)));
  entry.active = true;
  // An earlier item may have come from an IRQ thread that went when the device was closed.
  if (live.kind === TargetKind.ToPool && live.upstream !== 0) entry.upstream = live.upstream;
  entry.uses += feed[at + Dependency.Uses];
  entry.waitedUs += (feed[at + Dependency.WaitedUs] >>> 0) + currentUs;
  entry.longestWaitUs = Math.max(
    entry.longestWaitUs,
    feed[at + Dependency.LongestWaitUs],
    currentUs,
  );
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
    ...{ uses, waitedUs, longestWaitUs, active },
  };
}

export function reportHistory(
  view: View,
  disks: KnownDisks,
  tid: number,
  nowUs: number,
  taskAgeUs: number,
): TaskHistory {
  const { rows, feed } = view;
  const task = view.tasks.find((row) => rows[row + Queued.Pid] === tid);
  if (task === undefined) return { task: null, dependencies: [], inputs: [] };

  const entries = pastOf(view, task);
  const own = view.members.filter((member) => rows[member + Member.Task] === task);
  for (const at of new Set(own.map((member) => entryOfRow(rows[member + Member.Dependency]))))
    if (feed[at + Dependency.Source] === tid) addLive(view, disks, entries, at, nowUs);

  const show = (entry: Entry): Shown | [] => toShown(view, disks, entry);
  const dependencies = entries.flatMap(show);
  if (rows[task + Task.Dirtied] > 0) {
    const flushers = view.threads.filter(
      (thread) => rows[thread + Kthread.Flags] & KthreadFlag.MayFlush,
    );
    dependencies.push({
      class: 'flush',
      relation: 'dirty',
      via: viaInodes(view, disks, task),
      threads: flushers.map((thread) => view.nameOf(thread)),
      active: rows[task + Task.Inodes] > 0,
      uses: rows[task + Task.Dirtied],
      waitedUs: 0,
      longestWaitUs: 0,
    });
  }
  const inputs = inputsBeside(view, entries, nowUs, taskAgeUs).flatMap(show);
  return { task: view.taskOf(task), dependencies, inputs };
}

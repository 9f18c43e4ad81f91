/** One moment of the reactor's tables, as objects. */
import { NameBytes } from '../../kernel/system';
import { Kind, KTHREADD_PID } from '../../kernel/thread-kind';
import type { Settings } from '../../protocol/settings';
import {
  type Relation,
  RELATIONS,
  Scope,
  THREAD_CLASSES,
  type ThreadClass,
} from '../../protocol/names';
import { State } from '../../policy/thread-state';
import type { TaskSnapshot } from '../../protocol/snapshot';
import { classOf, entryOfRow } from '../../tables/rows';
import {
  At,
  Header,
  Kthread,
  KthreadFlag,
  Member,
  Most,
  Queued,
  RSet,
  Task,
} from '../../tables/engine-layout';
import { Dependency, Thread } from '../../tables/feed-layout';
import type { MappedTables } from './mapped';

/** A task's place in one R. */
export interface Place {
  task: number;
  priority: number;
  entries: number;
  relation: Relation;
  /** The feed's entry for the dependency that brings it there, or 0. */
  dependency: number;
}

export interface SetView {
  scope: Scope;
  class: ThreadClass;
  places: Place[];
}

export function textAt(words: Int32Array, at: number, room: number): string {
  const bytes = Buffer.from(words.buffer, words.byteOffset + at * 4, room);
  return bytes.toString('utf8', 0, bytes.includes(0) ? bytes.indexOf(0) : room);
}

export class View {
  readonly rows: Int32Array;
  readonly feed: Int32Array;
  /** Rows. The tasks are those that count. */
  readonly threads: number[];
  readonly tasks: number[];
  readonly members: number[];
  private readonly sets = new Map<number, SetView>();

  constructor(
    readonly tables: MappedTables,
    readonly settings: Settings,
  ) {
    const rows = (this.rows = tables.snapshot());
    this.feed = tables.feed;
    this.threads = this.rowsOf(At.Threads, Header.ThreadsEnd, Kthread.Words, Queued.Pid);
    this.tasks = this.rowsOf(At.Tasks, Header.TasksEnd, Task.Words, Task.Priority).filter(
      (task) => rows[task + Queued.Entry] !== 0,
    );
    this.members = this.rowsOf(At.Members, Header.MembersEnd, Member.Words, Member.Set);

    const placeOf = (task: number, relation: Relation, entries = 1, dependency = 0): Place => ({
      ...{ task, relation, entries, dependency },
      priority: rows[task + Task.Priority],
    });
    for (const task of this.tasks) {
      this.add(At.MemorySet, placeOf(task, 'memory'));
      if (rows[task + Task.Inodes] > 0)
        this.add(At.FlushSet, placeOf(task, 'dirty', rows[task + Task.Inodes]));
    }
    for (const member of this.members) {
      const entry = entryOfRow(rows[member + Member.Dependency]);
      const task = rows[member + Member.Task];
      const isLive =
        this.feed[entry + Dependency.Source] === rows[task + Queued.Pid] &&
        rows[task + Queued.Entry] !== 0;
      const place = placeOf(task, RELATIONS[this.feed[entry + Dependency.Relation]], 1, entry);
      if (isLive && rows[member + Member.Priority] !== 0 && place.priority > 0)
        this.add(rows[member + Member.Set], place);
    }
    // A task that lends a thread its priority is in that thread's R meanwhile.
    for (const thread of this.threads) {
      const donor = this.donorOf(thread);
      const key = rows[thread + Kthread.OwnSet] || thread;
      if (donor === 0 || this.sets.get(key)?.places.some(({ task }) => task === donor)) continue;
      if (!this.sets.has(key))
        this.sets.set(key, { scope: Scope.Thread, class: this.ownClassOf(thread), places: [] });
      this.add(key, placeOf(donor, 'blocked'));
    }
  }

  /** Each row of a table in which `field` is not 0. */
  rowsOf(start: number, end: Header, rowWords: number, field: number): number[] {
    const found: number[] = [];
    for (let row = start; row < this.rows[end]; row += rowWords)
      if (this.rows[row + field] !== 0) found.push(row);
    return found;
  }

  nameOf(thread: number): { pid: number; name: string } {
    return {
      pid: this.rows[thread + Queued.Pid],
      name: textAt(this.rows, thread + Kthread.Name, NameBytes.Full),
    };
  }

  taskOf(task: number): TaskSnapshot {
    const { rows } = this;
    const name = textAt(this.feed, rows[task + Queued.Entry] + Thread.Name, NameBytes.Short);
    return {
      tid: rows[task + Queued.Pid],
      tgid: rows[task + Task.Tgid],
      name,
      priority: rows[task + Task.Priority],
    };
  }

  threadWith(pid: number): number | undefined {
    return this.threads.find((thread) => this.rows[thread + Queued.Pid] === pid);
  }

  ownClassOf(thread: number): ThreadClass {
    return THREAD_CLASSES[classOf(this.rows[thread + Kthread.Kind])];
  }

  donorOf(thread: number): number {
    const { rows } = this;
    const donor = rows[thread + Kthread.Donor];
    const isLent =
      rows[thread + Kthread.State] >= State.Assisting &&
      rows[donor + Task.Serial] === rows[thread + Kthread.DonorSerial];
    return isLent && this.tasks.includes(donor) ? donor : 0;
  }

  /** The many kernel threads that nobody has needed would only be noise. */
  isShown(thread: number): boolean {
    const { rows } = this;
    const isOfInterest =
      this.ownClassOf(thread) !== 'kthread' && rows[thread + Kthread.Kind] !== Kind.Rescuer;
    return (
      isOfInterest ||
      rows[thread + Kthread.Applied] !== rows[thread + Kthread.Base] ||
      rows[thread + Kthread.Top] > 0
    );
  }

  /** The sets with members that the thread serves directly. */
  directSetsOf(thread: number): SetView[] {
    const { rows } = this;
    const keys = [rows[thread + Kthread.OwnSet] || thread, rows[thread + Kthread.PoolSet]];
    if (rows[thread + Kthread.Flags] & KthreadFlag.MayFlush) keys.push(At.FlushSet);
    if (rows[thread + Kthread.Kind] === Kind.Kswapd) keys.push(At.MemorySet, At.ReclaimSet);
    return keys.flatMap((key) => this.sets.get(key) ?? []);
  }

  /** Those that decide its priority: also the flushers' down a chain, and those that wait for a new worker. */
  setsInForce(thread: number): SetView[] {
    const { rows } = this;
    const isSpawning =
      rows[thread + Queued.Pid] === KTHREADD_PID ||
      rows[thread + Kthread.Flags] & KthreadFlag.Newborn;
    const others = isSpawning
      ? [
          this.threadWith(KTHREADD_PID),
          ...rows.subarray(Header.Managers, Header.Managers + Most.Managers),
        ]
      : [];
    const sets = [thread, ...others].flatMap((one) => {
      if (!one) return [];
      const isInChain = [Kthread.OwnSet, Kthread.PoolSet].some(
        (set) => rows[one + set] !== 0 && rows[rows[one + set] + RSet.FlushMembers] > 0,
      );
      return [
        ...this.directSetsOf(one),
        ...(isInChain ? [this.sets.get(At.FlushSet) ?? []].flat() : []),
      ];
    });
    return [...new Set(sets)].filter((set) => this.settings.classes[set.class]);
  }

  private add(set: number, place: Place): void {
    const { rows, sets } = this;
    const view: SetView = sets.get(set) ?? {
      scope: rows[set + RSet.Scope],
      class: THREAD_CLASSES[rows[set + RSet.Class]],
      places: [],
    };
    view.places.push(place);
    sets.set(set, view);
  }
}

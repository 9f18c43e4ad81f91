/** One moment of the reactor's tables, and the sets that follow from them. */
import {
  type DependencyEntry,
  type DirtyInode,
  type EngineTables,
  FeedTables,
  type Kthread,
  type Member,
  type RSet,
  type Task,
} from '../../../generated/rows';
import { classOf, Kind, KTHREADD_PID } from '../../core/os/thread-kind';
import { ClassId, Scope, State } from '../../core/policy/terms';
import { FixedSet } from '../../core/tables/engine-terms';
import { className, type Relation, RELATIONS, type ThreadClass } from '../../protocol/names';
import type { Settings } from '../../protocol/settings';
import type { TaskSnapshot } from '../../protocol/snapshot';
import { textInWords } from '../../rows/row';
import type { MappedTables } from './mapped';

/** A task's place in one R. */
export interface Place {
  task: Task;
  priority: number;
  entries: number;
  relation: Relation;
  /** The dependency that brings it there, if one does. */
  dependency: DependencyEntry | null;
}

export interface SetView {
  scope: Scope;
  class: ThreadClass;
  places: Place[];
}

function placeOf(task: Task, relation: Relation, entries = 1): Place {
  return { task, relation, entries, priority: task.priority, dependency: null };
}

export class View {
  /** A copy. The feed's tables, which its rows point into, are live. */
  readonly engine: EngineTables;
  readonly feed: FeedTables;
  readonly threads: Kthread[];
  /** Those that count. */
  readonly tasks: Task[];
  readonly members: Member[];
  /** A thread stands for its own set while that has no row. */
  private readonly sets = new Map<RSet | Kthread | null, SetView>();
  private readonly flushSet: RSet;
  private readonly memorySet: RSet;
  private readonly reclaimSet: RSet;
  private dirtyInodes?: DirtyInode[];

  constructor(
    readonly tables: MappedTables,
    readonly settings: Settings,
  ) {
    this.engine = tables.snapshot();
    this.feed = new FeedTables(this.engine.memory);
    const { header, threads, tasks, members, sets } = this.engine;
    this.threads = threads.first(header.threadsEnd).filter((thread) => thread.pid !== 0);
    this.tasks = tasks.first(header.tasksEnd).filter((task) => task.priority !== 0 && task.entry);
    this.members = members.first(header.membersEnd).filter((member) => member.set);
    this.flushSet = sets.at(FixedSet.Flush);
    this.memorySet = sets.at(FixedSet.Memory);
    this.reclaimSet = sets.at(FixedSet.Reclaim);

    for (const task of this.tasks) {
      this.add(this.memorySet, placeOf(task, 'memory'));
      if (task.inodes > 0) this.add(this.flushSet, placeOf(task, 'dirty', task.inodes));
    }
    for (const member of this.members) this.addMember(member);
    for (const thread of this.threads) if (thread.donorSerial !== 0) this.addDonor(thread);
  }

  nameOf({ pid, name }: Kthread): { pid: number; name: string } {
    return { pid, name };
  }

  taskOf({ tid, tgid, priority, entry }: Task): TaskSnapshot {
    const name = textInWords(entry?.nameStart ?? 0n, entry?.nameEnd ?? 0n);
    return { tid, tgid, name, priority };
  }

  threadWith(pid: number): Kthread | undefined {
    return this.threads.find((thread) => thread.pid === pid);
  }

  ownClassOf(thread: Kthread): ThreadClass {
    return className(classOf(thread.kind));
  }

  donorOf(thread: Kthread): Task | null {
    const { donor } = thread;
    if (!donor || donor.serial !== thread.donorSerial) return null;
    return thread.machine.state === State.Assisting && this.tasks.includes(donor) ? donor : null;
  }

  /** Null if the slot has gone to another source. The engine's Dependency is not copied, but has the same index. */
  dependencyOf({ dependency, task }: Member): DependencyEntry | null {
    if (dependency.address === 0) return null;
    const entry = this.feed.dependencyEntries.at(this.engine.dependencies.indexOf(dependency));
    return entry.source === task.tid ? entry : null;
  }

  dirtyInodesOf({ inodeSerial }: Task): DirtyInode[] {
    this.dirtyInodes ??= this.tables.live.dirtyInodes.filter((row) => row.isUsed);
    return this.dirtyInodes.filter((row) => row.subkey === inodeSerial);
  }

  /** The many kernel threads that nobody has needed would only be noise. */
  isShown(thread: Kthread): boolean {
    const { kind } = thread;
    const isOfInterest = kind !== Kind.Rescuer && classOf(kind) !== ClassId.Kthread;
    return isOfInterest || thread.applied !== thread.base || thread.top > 0;
  }

  /** The sets with members that the thread serves directly. */
  directSetsOf(thread: Kthread): SetView[] {
    const keys = [thread.ownSet ?? thread, thread.poolSet];
    if (thread.mayFlush) keys.push(this.flushSet);
    if (thread.kind === Kind.Kswapd) keys.push(this.memorySet, this.reclaimSet);
    return keys.map((key) => this.sets.get(key)).filter((set) => set !== undefined);
  }

  /** Those that decide its priority: also the flushers' down a chain, and those that wait for a new worker. */
  setsInForce(thread: Kthread): SetView[] {
    const isSpawning = thread.pid === KTHREADD_PID || thread.isNewborn;
    const sets = [thread, ...(isSpawning ? this.spawners() : [])].flatMap((one) => {
      const isInChain = [one.ownSet, one.poolSet].some((set) => set && set.flushMembers > 0);
      const flushers = isInChain ? this.sets.get(this.flushSet) : undefined;
      return [...this.directSetsOf(one), ...(flushers ? [flushers] : [])];
    });
    return [...new Set(sets)].filter((set) => this.settings.classes[set.class]);
  }

  /** kthreadd, and the workers that wait for it. */
  private spawners(): Kthread[] {
    const { header, managers, threads } = this.engine;
    const kthreadd = this.threadWith(KTHREADD_PID);
    const waiting = Array.from(managers.subarray(0, header.managers), (index) => threads.at(index));
    return kthreadd ? [kthreadd, ...waiting] : waiting;
  }

  private addMember(member: Member): void {
    const { set, task } = member;
    if (!set || member.priority === 0 || task.priority <= 0 || !task.entry) return;
    const dependency = this.dependencyOf(member);
    if (dependency) this.add(set, { ...placeOf(task, RELATIONS[dependency.relation]), dependency });
  }

  /** A task that lends a thread its priority is in that thread's R meanwhile. */
  private addDonor(thread: Kthread): void {
    const donor = this.donorOf(thread);
    if (!donor) return;
    const places = this.placesIn(thread.ownSet ?? thread, Scope.Thread, this.ownClassOf(thread));
    if (!places.some(({ task }) => task === donor)) places.push(placeOf(donor, 'blocked'));
  }

  private add(set: RSet, place: Place): void {
    this.placesIn(set, set.scope, className(set.threadClass)).push(place);
  }

  private placesIn(key: RSet | Kthread, scope: Scope, threadClass: ThreadClass): Place[] {
    const set = this.sets.get(key) ?? { scope, class: threadClass, places: [] };
    this.sets.set(key, set);
    return set.places;
  }
}

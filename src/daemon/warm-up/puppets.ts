import { Cast, CAST_NAMES, castPid } from '../../feeds/cast';
import type { EventSink } from '../../feeds/feed';
import { Packed } from '../../kernel/setting';
import { NameBytes } from '../../kernel/system';
import { nameBytes, TaskFlag } from '../../kernel/thread-kind';
import { wrappingDifference } from '../../small';
import {
  Control,
  Dependency,
  DependencyRelation,
  EventKind,
  Item,
  Limit,
  type Progress,
  RequestNote,
  RunState,
  TargetKind,
  Thread,
} from '../../tables/feed-layout';
import { dependencyAt, type FeedTables, itemAt, itemIndex } from '../../tables/feed-tables';
import { noteSleeper, requestAt } from '../../tables/notes';
import { Disk } from './mail';
import { baseOf, type Stage } from './stage';

const NAMES = CAST_NAMES.map(nameBytes);

/** Does the feed's part in a rehearsal: changes its tables, and says so. A `place` is one in the cast. */
export class Puppets {
  constructor(
    readonly tables: FeedTables,
    private readonly stage: Stage,
    private readonly sink: EventSink,
  ) {}

  entryOf(place: number): number {
    return this.tables.findThread(castPid(place));
  }

  appear(place: number, priority: number): void {
    const { tables } = this;
    const entry = tables.claimThread(castPid(place));
    const name = NAMES[place % Cast.Threads];
    tables.setName(entry, name, 0, Math.min(name.length, NameBytes.Short));
    if (place >= Cast.Threads) {
      tables.words[entry + Thread.Tgid] = castPid(place) & ~1;
      tables.words[entry + Thread.Priority] = priority;
      this.stage.settings[place] =
        priority === Limit.DeadlinePriority ? Packed.Deadline : priority && Packed.Fifo | priority;
    } else {
      tables.words[entry + Thread.KernelFlags] = TaskFlag.Kthread;
      this.stage.settings[place] = baseOf(place);
    }
    this.announceChange(place);
  }

  setState(place: number, state: RunState, agoUs = 0): void {
    const { words } = this.tables;
    const entry = this.entryOf(place);
    if (entry === 0) return;
    words[entry + Thread.State] = state;
    words[entry + Thread.SinceUs] = words[entry + Thread.AwakeUs] = wrappingDifference(
      this.stage.clockUs,
      agoUs,
    );
    if (state === RunState.Blocked) noteSleeper(words, castPid(place), this.stage.clockUs);
    if (place >= Cast.Threads) words[Control.LastTask + (place & 3)] = castPid(place);
  }

  /** The one at `place` queues an item on the pool, and goes to sleep. */
  awaitWork(place: number, pool: number): void {
    const { words } = this.tables;
    const note = requestAt(castPid(place), pool);
    words[note + RequestNote.Queuer] = castPid(place);
    words[note + RequestNote.Pool] = pool;
    words[note + RequestNote.QueuedUs] = this.stage.clockUs;
    this.setState(place, RunState.Blocked);
  }

  /** Opens a dependency, or gives the one in that slot `refs`. Returns its handle. */
  depend(slot: number, refs: number, source: number, kind: TargetKind, target: number): number {
    const { words } = this.tables;
    const at = dependencyAt(slot);
    const isNew = words[at + Dependency.Refs] === 0;
    if (isNew) {
      words[at + Dependency.Generation]++;
      words[at + Dependency.Source] = source;
      words[at + Dependency.Kind] = kind;
      words[at + Dependency.Target] = target;
      words[at + Dependency.Relation] =
        kind === TargetKind.ToDisk ? DependencyRelation.ByIo : DependencyRelation.ByWork;
      words[at + Dependency.Priority] = 60;
    }
    words[at + Dependency.Refs] = isNew ? 2 : refs;
    words[at + Dependency.TouchedUs] = this.stage.clockUs;
    if (isNew) this.announce(EventKind.DependencyOpened, slot);
    return (words[Control.OpenWaits] =
      (words[at + Dependency.Generation] << Limit.SlotBits) | slot);
  }

  /** An interrupt has queued an item on the pool. The one at `place` runs it, or keeps it waiting. */
  bringInput(place: number, pool: number, progress: Progress): void {
    const { words } = this.tables;
    const item = itemAt(itemIndex(place));
    words[item + Item.Work] = words[this.entryOf(place) + Thread.Work] = place;
    words[item + Item.Progress] = progress;
    words[item + Item.Pool] = pool;
    words[item + Item.QueuedUs] = this.stage.clockUs;
    this.announce(EventKind.InputWaits, castPid(place));
  }

  announceChange(place: number): void {
    this.announce(
      place >= Cast.Threads ? EventKind.TaskChanged : EventKind.ThreadChanged,
      castPid(place),
    );
  }

  announce(kind: EventKind, id: number): void {
    this.sink.onEvent(kind, id, this.stage.clockUs, Disk.Unknown, 1, 0);
  }
}

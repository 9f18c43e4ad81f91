import { Limit } from '../../../tables/feed-layout';
import type { FeedTables } from '../../../tables/feed-tables';
import { EventContext } from './event-context';
import { DirtyInodes } from './dirty-inodes';
import { Disks } from './disks';
import { Input } from './input';
import { Lifecycle } from './lifecycle';
import { Dependencies } from './dependencies';
import { Memory } from './memory';
import { Pools } from './pools';
import { Queueings } from './queueings';
import type { System } from '../../../kernel/system';
import type { Filters } from '../filters';
import { Rhythm } from './rhythm';
import { Roster } from './roster';
import { Scheduling } from './scheduling';
import { Waits } from './waits';
import { Watches } from './watches';
import { Work } from './work';

/** Keeps the tables from trace records, as native-bindings/bpf/ does from inside the kernel. */
export class Tracker {
  readonly context: EventContext;
  readonly roster: Roster;
  readonly lifecycle: Lifecycle;
  readonly scheduling: Scheduling;
  readonly work: Work;
  readonly queueings: Queueings;
  readonly disks: Disks;
  readonly inodes: DirtyInodes;
  readonly memory: Memory;
  readonly waits: Waits;
  readonly rhythm = new Rhythm();
  private readonly input: Input;
  private readonly dependencies: Dependencies;

  constructor(tables: FeedTables, system: System, hints: Filters, anUnboundPool: number) {
    const context = (this.context = new EventContext(tables));
    const roster = (this.roster = new Roster(context, system, hints));
    const dependencies = (this.dependencies = new Dependencies(context));
    const pools = new Pools(context, anUnboundPool);
    const watches = new Watches(context, dependencies);
    this.lifecycle = new Lifecycle(context, dependencies, pools, system, hints);
    const input = (this.input = new Input(context));
    const waits = (this.waits = new Waits(context, hints));
    const disks = (this.disks = new Disks(context, roster, dependencies));
    this.scheduling = new Scheduling(
      context,
      roster,
      dependencies,
      watches,
      this.lifecycle,
      input,
      disks,
      waits,
      this.rhythm,
    );
    this.inodes = new DirtyInodes(context, roster);
    this.work = new Work(context, roster, dependencies, watches, pools, this.inodes, input, waits);
    this.queueings = new Queueings(context, pools, this.work);
    this.memory = new Memory(context, roster, dependencies, this.inodes);
  }

  /** No more records are waiting. */
  onCaughtUp(): void {
    this.scheduling.announceContention();
    this.input.announce(0);
  }

  /** A task that polls can keep the reading from ever catching up. */
  onBehind(): void {
    this.input.announce(Limit.HogUs);
  }

  onLoss(timeUs: number): void {
    this.context.nowUs = timeUs;
    this.context.tables.countLoss();
    this.rhythm.hasLoss = true;
    this.scheduling.onLoss(timeUs);
    this.lifecycle.onLoss(timeUs);
    this.inodes.onLoss(timeUs);
    this.disks.onLoss();
    this.queueings.onLoss();
    this.dependencies.onLoss(timeUs);
  }

  /** One slice of the search for ends that have been missed. Returns whether more is to do. */
  tidy(nowUs: number): boolean {
    this.context.nowUs = nowUs;
    this.disks.expire();
    const isHealing = this.lifecycle.meetLatecomers() || this.lifecycle.heal();
    return this.inodes.expire() || isHealing;
  }
}

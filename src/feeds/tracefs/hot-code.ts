/** The feed's code that runs for every record and every wake-up. */
import type { HotCode } from '../hot-code';
import { PipeBell } from './bell';
import { KernelCensus } from './census';
import { Dispatcher } from './dispatcher';
import { BdiField } from './fields';
import { Filters } from './filters';
import { Book } from './keep/book';
import { DirtyInodes } from './keep/dirty-inodes';
import { Disks } from './keep/disks';
import { Keeper } from './keep/keeper';
import { Lifecycle } from './keep/lifecycle';
import { Links } from './keep/links';
import { Memory } from './keep/memory';
import { Pools } from './keep/pools';
import { priorityOf, Roster } from './keep/roster';
import { Scheduling } from './keep/scheduling';
import { Table } from './keep/table';
import { Watches } from './keep/watches';
import { Work } from './keep/work';
import { Merger } from './merger';
import { Pacer } from './pacer';
import { Page } from './page';
import type { Rehearsal } from './rehearsal';
import { TraceFeed } from './trace-feed';

export const hotCodeOf = (rehearsal: Rehearsal): HotCode => ({
  classes: [
    ...[TraceFeed, Pacer, PipeBell, Merger, Page, Dispatcher, BdiField, Keeper, Book, Roster],
    ...[Scheduling, Links, Watches, Work, Pools, Disks, DirtyInodes, Memory, Table],
  ],
  functions: [
    // Every feed's decoders share their compiled code.
    ...rehearsal.feed.dispatcher.decoders,
    priorityOf,
    KernelCensus.prototype.settingOf,
    Filters.prototype.onOrdinaryEvent,
    Lifecycle.prototype.announceBirths,
    Lifecycle.prototype.heal,
  ],
  exercise: () => rehearsal.run(),
});

import type { System } from '../kernel/system';
import type { FeedName } from '../policy/settings';
import type { FilterSetUp } from '../protocol/messages';
import type { EventKind } from '../tables/feed-layout';
import type { FeedTables } from '../tables/feed-tables';

/** The one event type, spread over arguments so that an event allocates nothing. */
export interface EventSink {
  onEvent(
    kind: EventKind,
    id: number,
    timeUs: number,
    device: number,
    inode: number,
    inodeHigh: number,
  ): void;
}

/** Watches the kernel, keeps the feed's tables, and says where they have changed. */
export interface Feed {
  readonly tables: FeedTables;
  /** It reports every change of a thread's policy or priority, also while the thread sleeps. */
  readonly seesSettingChanges: boolean;
  /** The kernel keeps the tables. Otherwise they are only as new as the last record that was read. */
  readonly isKeptByKernel: boolean;
  /** While above 0, `urgentFds` stay silent, and the feed must be drained again within this time. */
  readonly drainWithinUs: number;
  /** Unless the kernel keeps them, the tables show how things stood at this time. */
  readonly readUpToUs: number;
  /** How much later than `atUs` to wake for work of that rank, so as not to hold up a higher task's next job. */
  delayUs(atUs: number, rank: number): number;
  /** Each does one short step, and returns whether more is waiting. */
  drainUrgent(sink: EventSink): boolean;
  drainLazy(sink: EventSink): boolean;
  /** Whether the kernel's filters have to be written anew. A write waits for RCU, so the service does it. */
  takeFilterChange(): boolean;
  onFiltersWritten(nowUs: number): void;
}

/** A feed of the same kind with no kernel behind it, for the rehearsal. */
export interface Understudy {
  feed: Feed;
  /** Gives it something to read. `dice` is random, and 0 makes a loss. `pid` is a thread or task that may exist. */
  act(dice: number, pid: number, nowUs: number): void;
}

/** A feed that is attached to the kernel, and what only the start and the stop need of it. */
export interface OpenFeed {
  name: FeedName;
  /** What it cannot see on this kernel, one sentence each. */
  gaps: string[];
  /** Readable when a priority may have to go up now. */
  urgentFds: number[];
  /** Readable when there is bookkeeping. Polled only while the engine is not ticking. */
  lazyFds: number[];
  /** Maps its tables. */
  tablesFd: number;
  filters?: FilterSetUp;
  /** It has a BPF hook on a function, which needs ftrace to stay on. */
  hooksFunction?: boolean;
  /** Called once. */
  feed(system: System): Feed;
  understudy(system: System): Understudy;
  /** Its functions, and its objects that call the kernel, with a harmless use of those. */
  hotCode: object[];
  exercise(): void;
  close(): void;
}

import type { System } from '../../kernel/system';
import type { TracepointPath } from '../../kernel/tracepoints';
import { Control } from '../../tables/feed-layout';
import type { FeedTables } from '../../tables/feed-tables';
import type { EventSink, Feed } from '../feed';
import { Dispatcher } from './dispatcher';
import type { Filters } from './filters';
import type { EventFormat, PageFormat } from './formats';
import { Merger } from './merger';
import { Pacer } from './pacer';
import type { Port } from './port';
import { Tracker } from './tracker/tracker';

const RECORDS_PER_STEP = 64;

export interface Layouts {
  page: PageFormat;
  /** The tracepoints that are in use. sched_waking is always among them. */
  events: Map<TracepointPath, EventFormat>;
}

/** The kernel's side of the feed. */
interface TraceSource {
  readonly cpus: number[];
  /** Those from here on are not present yet. */
  readonly cpuLimit?: number;
  readonly port: Port;
  readonly anUnboundPool: number;
}

/** Records are only of use in order, so it reads all of them whenever it reads any. */
export class TraceFeed implements Feed {
  readonly seesSettingChanges = false;
  readonly isKeptByKernel = false;
  private readonly tracker: Tracker;
  private readonly merger: Merger;
  private readonly pacer: Pacer;

  constructor(
    readonly tables: FeedTables,
    layouts: Layouts,
    private readonly filters: Filters,
    private readonly system: System,
    { cpus, cpuLimit, port, anUnboundPool }: TraceSource,
  ) {
    this.tracker = new Tracker(tables, system, filters, anUnboundPool);
    const dispatcher = new Dispatcher(this.tracker, layouts.events);
    this.merger = new Merger(layouts.page, cpus, port, dispatcher, system);
    this.merger.cpuLimit = cpuLimit ?? this.merger.cpuLimit;
    this.pacer = new Pacer(port);
  }

  get drainWithinUs(): number {
    return this.pacer.periodUs;
  }

  get readUpToUs(): number {
    return this.merger.readUpToUs;
  }

  delayUs(atUs: number, rank: number): number {
    const { rhythm } = this.tracker;
    return rank >= rhythm.priority ? 0 : rhythm.delayUs(atUs);
  }

  drainUrgent(sink: EventSink): boolean {
    const { tracker, pacer, system } = this;
    const { context } = tracker;
    context.sink = sink;
    const { words } = this.tables;
    if (words[Control.ResumeBelowCpu] !== 0) this.merger.resume(words[Control.ResumeBelowCpu]);
    words[Control.ResumeBelowCpu] = 0;
    pacer.beforeRead(system.nowUs());
    const nowUs = system.nowUs();
    const isBehind = this.merger.drain(nowUs, RECORDS_PER_STEP);
    pacer.onSleeps(context.sleeps);
    context.sleeps = 0;
    if (isBehind) {
      tracker.onBehind();
      return true;
    }
    tracker.onCaughtUp();
    pacer.afterRead(nowUs, context.hasNews);
    context.hasNews = false;
    return false;
  }

  drainLazy(sink: EventSink): boolean {
    this.tracker.context.sink = sink;
    return this.tracker.tidy(this.system.nowUs());
  }

  onFiltersWritten(nowUs: number): void {
    this.tracker.lifecycle.onFiltersWritten(nowUs);
  }

  takeFilterChange(): boolean {
    const { hasChanged } = this.filters;
    this.filters.hasChanged = false;
    return hasChanged;
  }
}

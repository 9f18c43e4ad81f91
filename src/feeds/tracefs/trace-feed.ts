import type { EventSink, Feed } from '../feed';
import type { HotCode } from '../hot-code';
import type { Ledger } from '../ledger';
import type { Bell } from './bell';
import { Dispatcher } from './dispatcher';
import type { Filters } from './filters';
import type { EventFormat, PageFormat } from './formats';
import { Keeper } from './keep/keeper';
import type { Census } from './keep/roster';
import { Merger, type ReadPage } from './merger';
import { Pacer } from './pacer';
import type { TracepointPath } from './tracepoints';

const RECORDS_PER_SLICE = 64;

export interface Layouts {
  page: PageFormat;
  /** The tracepoints that are in use. sched_waking is always among them. */
  events: Map<TracepointPath, EventFormat>;
}

/** The kernel's side of the feed. */
export interface TraceSource {
  readonly cpus: number[];
  readonly readPage: ReadPage;
  readonly bell: Bell;
  /** Readable when a buffer is filling up. */
  readonly backlogFds: number[];
  readonly census: Census;
  readonly anUnboundPool: number;
  readonly nowUs: () => number;
  filterPath(tracepoint: TracepointPath): string;
  close(): void;
}

/** Records are only of use in order, so it reads all of them whenever it reads any. */
export class TraceFeed implements Feed {
  readonly name = 'tracefs';
  readonly seesSettingChanges = false;
  readonly urgentFds: number[];
  readonly lazyFds: number[];
  readonly dispatcher: Dispatcher;
  private readonly keeper: Keeper;
  private readonly merger: Merger;
  private readonly pacer: Pacer;

  constructor(
    readonly ledger: Ledger,
    readonly gaps: string[],
    private readonly layouts: Layouts,
    private readonly filters: Filters,
    private readonly source: TraceSource,
    readonly hotCode?: HotCode,
  ) {
    this.urgentFds = [source.bell.fd];
    this.lazyFds = source.backlogFds;
    this.keeper = new Keeper(ledger, source.census, filters, source.anUnboundPool);
    const waking = layouts.events.get('sched/sched_waking') as EventFormat;
    const dispatcher = (this.dispatcher = new Dispatcher(this.keeper, waking));
    for (const [path, format] of layouts.events) dispatcher.bind(path, format);
    this.merger = new Merger(layouts.page, source.cpus, source.readPage, dispatcher, source.nowUs);
    this.pacer = new Pacer(source.bell);
  }

  get drainWithinUs(): number {
    return this.pacer.periodUs;
  }

  drainUrgent(sink: EventSink): boolean {
    const { keeper, pacer, source } = this;
    const { book } = keeper;
    book.sink = sink;
    pacer.beforeRead(source.nowUs());
    keeper.roster.beginRound();
    const nowUs = source.nowUs();
    if (this.merger.drain(nowUs, RECORDS_PER_SLICE) || keeper.onCaughtUp()) return true;
    pacer.afterRead(nowUs, book.hasNews);
    book.hasNews = false;
    return false;
  }

  drainLazy(sink: EventSink): boolean {
    this.keeper.book.sink = sink;
    return this.keeper.tidy(this.source.nowUs());
  }

  takeFilters(): [string, string][] | null {
    const { filters, source, layouts } = this;
    const outdated = filters.takeOutdated()?.filter((path) => layouts.events.has(path));
    return outdated?.map((path) => [source.filterPath(path), filters.of(path)]) ?? null;
  }

  close(): void {
    this.source.close();
  }
}

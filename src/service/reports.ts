import { ageUs } from '../core/policy/times';
import { describeTask } from '../kernel/any-task';
import { monotonicUs } from '../kernel/clock';
import { listDirectory } from '../kernel/files';
import { peekProcStat } from '../kernel/proc-stat';
import { deviceOfThread, interfaceOfWorkqueue } from '../kernel/served-device';
import { taskAgeUs } from '../kernel/task-age';
import type { Settings } from '../protocol/settings';
import type {
  DaemonSummary,
  Envelope,
  HistoryReply,
  Request,
  Route,
  Routed,
  StatusReply,
} from '../protocol/control';
import type { DaemonInfo } from '../protocol/messages';
import type { Problem } from '../protocol/problems';
import type { Counters, Via } from '../protocol/snapshot';
import type { Stall } from '../protocol/stalls';
import { UserError } from '../user-error';
import { commit, version } from '../version';
import { reportCounters } from './tables/counters';
import { reportHistory } from './tables/history-report';
import type { MappedTables } from './tables/mapped';
import { pageRatioOf } from './tables/page-ratio';
import type { KnownDisks } from './tables/routes';
import { reportStalls } from './tables/stall-report';
import { reportState } from './tables/state-report';
import { View } from './tables/view';
import type { WorkNames } from './work-names';

/** A report is reused for this long, so that a crowd of clients costs no more than one. */
export const FRESH_MS = 200;
/** The reactor wakes at least once a second. */
const FROZEN_US = 3_000_000;

export function reusing<T>(make: () => T): () => T {
  let made: T;
  let madeMs = -Infinity;
  return () => {
    if (performance.now() - madeMs < FRESH_MS) return made;
    made = make();
    madeMs = performance.now();
    return made;
  };
}

/** Reads the reactor's tables, and turns them into what a client may see. The reactor takes no part. */
export class Reports {
  isReady = false;
  private readonly recentState = reusing(() => {
    const view = this.view();
    return reportState(view, this.disks, pageRatioOf(view));
  });
  private readonly recentCounters = reusing(() => {
    const view = this.view();
    return reportCounters(view, pageRatioOf(view), monotonicUs());
  });
  private readonly recentStalls = reusing(() => this.stalls());

  constructor(
    readonly info: DaemonInfo,
    private readonly tables: MappedTables,
    private readonly disks: KnownDisks,
    private readonly workNames: WorkNames,
    private readonly settings: () => Settings,
    private readonly problems: () => Problem[],
  ) {}

  async respond(
    request: Extract<Request, { query: 'status' | 'history' }>,
    forRoot: boolean,
  ): Promise<Envelope<StatusReply | HistoryReply>> {
    if (!this.isReady) return { starting: true };
    this.refuseIfFrozen();
    const daemon = this.summary();
    return request.query === 'status'
      ? { reply: await this.status(daemon, forRoot) }
      : { reply: await this.history(daemon, request.tid, forRoot) };
  }

  summary(): DaemonSummary {
    const uptimeSeconds = Math.floor(process.uptime());
    return { ...this.info, version, commit, uptimeSeconds, problems: this.problems() };
  }

  counters(): Counters {
    if (!this.isReady) throw new UserError('kprio is starting');
    this.refuseIfFrozen();
    return this.recentCounters();
  }

  async stalls(): Promise<Stall[]> {
    const stalls = reportStalls(this.view(), {
      describe: describeTask,
      deviceOf: (thread, workqueue) =>
        interfaceOfWorkqueue(workqueue, listDirectory('/sys/class/net')) ??
        (thread ? (this.disks.names.get(thread.entry.disk) ?? deviceOfThread(thread.name)) : null),
      nowUs: monotonicUs(),
      wallMs: Date.now(),
    });
    const items = stalls.flatMap(({ waiters, inHand }) =>
      inHand ? [inHand, ...waiters] : waiters,
    );
    const names = await this.workNames.resolve(items.flatMap(({ work }) => work ?? []));
    for (const item of items) item.work = names.get(item.work ?? '') ?? null;
    return stalls;
  }

  private view(): View {
    return new View(this.tables, this.settings());
  }

  /** Its tables would still look healthy. */
  private refuseIfFrozen(): void {
    const isOverdue = ageUs(this.tables.live.header.wokeUs, monotonicUs()) > FROZEN_US;
    if (isOverdue || peekProcStat(this.info.pid)?.state === 'T')
      throw new UserError('the real-time loop does not answer; see its log, or restart kprio');
  }

  private async status(daemon: DaemonSummary, forRoot: boolean): Promise<StatusReply> {
    const state = this.recentState();
    const route = await this.router(
      state.sets.flatMap((set) => set.members),
      forRoot,
    );
    const sets = state.sets.map((set) => ({ ...set, members: set.members.map(route) }));
    return { ...state, daemon, sets, stalls: await this.recentStalls() };
  }

  private async history(
    daemon: DaemonSummary,
    tid: number,
    forRoot: boolean,
  ): Promise<HistoryReply> {
    const { task, dependencies, inputs, lock } = reportHistory(
      this.view(),
      this.disks,
      tid,
      monotonicUs(),
      taskAgeUs(tid),
    );
    const route = await this.router([...dependencies, ...inputs], forRoot);
    if (lock && !forRoot) lock.address = null;
    return { daemon, task, dependencies: dependencies.map(route), inputs: inputs.map(route), lock };
  }

  private async router<T extends { via: Via }>(
    items: T[],
    forRoot: boolean,
  ): Promise<(item: T) => Routed<T>> {
    const addresses = items.flatMap(({ via }) => (via.kind === 'work' ? [via.address] : []));
    const names = await this.workNames.resolve(addresses);
    return (item) => ({ ...item, via: routeOf(item.via, names, forRoot) });
  }
}

function routeOf(via: Via, names: Map<string, string | null>, forRoot: boolean): Route {
  if (via.kind === 'work') {
    const name = names.get(via.address) ?? null;
    const showsAddress = forRoot && name === null && /[1-9a-f]/i.test(via.address);
    const address = showsAddress ? via.address.replace(/^(0x)?/, '0x') : null;
    return { kind: 'work', function: name, address };
  }
  if (via.kind === 'inodes' && !forRoot) {
    return { kind: 'inodes', inodes: via.inodes.map(({ device }) => ({ device, inode: null })) };
  }
  return via;
}

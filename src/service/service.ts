import { holdsAnyCapability } from '../kernel/host';
import { releaseStartUpCode } from '../kernel/own-memory';
import { FilterTexts } from '../kernel/trace-filters';
import { SOCKET_PATH } from '../paths';
import type { Settings } from '../policy/settings';
import { encode } from '../protocol/commands';
import { type Envelope, type Replies, type Request, ROOT_SOCKET_PATH } from '../protocol/control';
import { Command, Fd, type Letter, type LogLine, Notice, type Start } from '../protocol/messages';
import { nodeProblem, type Problem } from '../protocol/problems';
import type { Heard, Hearer } from './channel';
import { listenForControl } from './control';
import { FilterWriter } from './filter-writer';
import { Informant } from './informant';
import type { Listener } from './listener';
import type { Log } from './log';
import type { LogSink } from './log-sink';
import type { Reading } from './metrics';
import { MetricsEndpoint } from './metrics-endpoint';
import { preload } from './preload';
import { Problems } from './problems';
import { lineFor, linesAbout, unreadableFile } from './reactor-log';
import { Reports } from './reports';
import { Retry } from './retry';
import { lineForStall } from './stall-log';
import { MappedTables } from './tables/mapped';
import { WaitFinder } from './wait-finder';
import { WorkNames } from './work-names';

const BUDGET_LOG_SPACING_MS = 10_000;

const CONTROL_SOCKETS = [
  { path: ROOT_SOCKET_PATH, mode: 0o600, forRoot: true },
  { path: SOCKET_PATH, mode: 0o666, forRoot: false },
];

const HOLDS_CAPABILITIES: Problem = {
  kind: 'capabilities',
  summary: 'could not withhold its capabilities from the process that serves its sockets',
  fix: 'Use the kprio.service of this version, or start kprio with CAP_SETPCAP.',
};

/** Everything that the daemon does at normal priority, driven by the reactor's messages. */
export class Service implements Hearer {
  private settings: Settings;
  private configLoaded = true;
  private clientsCutOff = 0;
  private budgetLoggedMs = -Infinity;
  private started?: Extract<Letter, { type: 'started' }>;
  /** The start and each reload run one after another. */
  private configuring: Promise<unknown>;
  private readonly listening: Promise<void>;
  private readonly controls: Listener[] = [];
  private readonly problems: Problems;
  private readonly informant: Informant;
  private readonly filters?: FilterWriter;
  private readonly waitFinder: WaitFinder;
  private readonly reports: Reports;
  private readonly metrics: MetricsEndpoint;
  private readonly countCutOff = (): void => void this.clientsCutOff++;

  constructor(
    private readonly start: Start,
    private readonly send: (commands: Buffer[]) => void,
    private readonly log: Log,
    private readonly sink: LogSink,
  ) {
    const { info, filters } = start;
    const tables = MappedTables.open(filters !== undefined);
    const settings = (): Settings => this.settings;
    this.settings = start.settings;
    log.level = start.settings.logLevel;
    this.problems = new Problems(log);
    this.informant = new Informant(
      send,
      info.pid,
      settings,
      () => tables.processes(),
      log,
      this.problems,
    );
    this.filters =
      filters &&
      new FilterWriter(
        filters,
        new FilterTexts(info.pid, tables.filterLists, filters.writebackRescuer, filters.textFields),
        log,
        () => send([encode(Command.FiltersWritten)]),
      );
    this.waitFinder = new WaitFinder(start.wchanFd, send);
    this.reports = new Reports(
      info,
      tables,
      this.informant.disks,
      new WorkNames(Fd.Kallsyms),
      settings,
      () => this.currentProblems(),
    );
    this.metrics = new MetricsEndpoint(async () => this.read(), this.countCutOff, this.problems);
    this.metrics.handedFd = start.metricsFd;
    this.configuring = this.listening = this.listen();
  }

  onLetter(letter: Letter): void {
    if (letter.type === 'started') this.started = letter;
    if (letter.type === 'log') this.write(letter.lines);
  }

  onNotice(notice: Heard): void {
    const { scanner } = this.informant;
    switch (notice.kind) {
      case Notice.Ready:
        return this.announce();
      case Notice.ScanTasks:
      case Notice.ScanAll:
        // A disk that the reactor does not know may be one that the filters should drop.
        if (notice.kind === Notice.ScanAll) this.filters?.update();
        // The reactor waits for its first scan, so it is never ready before the sockets are.
        return void this.listening.then(() => scanner.request(notice.kind === Notice.ScanAll));
      case Notice.Reload:
        return void this.reloadInTurn();
      case Notice.Filters:
        return this.filters?.update();
      case Notice.Unreadable:
        return scanner.noteUnreadable(new Map([unreadableFile(notice)]));
      case Notice.Sleeper:
        return this.waitFinder.ask(notice.values[0], notice.values[1]);
      case Notice.Stall:
        return void this.reports.stalls().then((all) => this.write([lineForStall(notice, all)]));
      case Notice.BudgetSpent:
        if (performance.now() - this.budgetLoggedMs < BUDGET_LOG_SPACING_MS) return;
        this.budgetLoggedMs = performance.now();
    }
    const line = lineFor(notice, this.settings);
    if (line) this.write([line]);
  }

  /** Closing a Unix socket also removes its file. */
  stop(): void {
    for (const control of this.controls) control.close();
    void this.metrics.moveTo('off');
  }

  private write(lines: LogLine[]): void {
    for (const [level, message, fields] of lines) this.log[level](fields, message);
  }

  private announce(): void {
    const { lines = [], nodeFault, unreadable } = this.started ?? {};
    const { feedGaps, ...info } = this.start.info;
    const { policy, metrics } = this.settings;
    this.write([...lines, ...linesAbout(this.start.info)]);
    if (nodeFault) this.problems.raise(nodeProblem(nodeFault));
    this.informant.scanner.noteUnreadable(new Map(unreadable));
    this.reports.isReady = true;
    this.log.info({ ...info, policy, metrics, feedGaps: feedGaps.length }, 'ready');
    releaseStartUpCode();
  }

  private async listen(): Promise<void> {
    if (holdsAnyCapability()) this.problems.raise(HOLDS_CAPABILITIES);
    await new Retry('control', this.problems).start(
      () => this.listenForControl(),
      ({ code }) => ({
        summary: `cannot create its control sockets beside ${SOCKET_PATH} (${code})`,
        fix: 'Check that root owns that directory, and that it has room.',
      }),
    );
    await this.metrics.moveTo(this.settings.metrics);
  }

  private async listenForControl(): Promise<void> {
    for (const socket of CONTROL_SOCKETS.slice(this.controls.length)) {
      const respond = (request: Request): Promise<Envelope<unknown>> =>
        this.respond(request, socket.forRoot);
      this.controls.push(await listenForControl(socket, respond, this.countCutOff));
    }
  }

  private async respond(request: Request, forRoot: boolean): Promise<Envelope<unknown>> {
    if (request.query !== 'reload') return this.reports.respond(request, forRoot);
    if (!forRoot) return { error: 'only root can reload the daemon; run as root' };
    return this.reports.isReady ? this.reloadInTurn() : { starting: true };
  }

  private reloadInTurn(): Promise<Envelope<Replies['reload']>> {
    const outcome = this.configuring.then(() => this.reload());
    this.configuring = outcome;
    return outcome;
  }

  private async reload(): Promise<Envelope<Replies['reload']>> {
    try {
      preload('smol-toml');
      const { reloadConfiguration } = await import('../config/reload');
      const { settings, files } = reloadConfiguration(this.start.flags, this.start.configPath);
      await this.metrics.moveTo(settings.metrics);
      const { feed } = this.settings;
      this.settings = { ...settings, feed };
      this.log.level = settings.logLevel;
      this.informant.sendSettings();
      this.configLoaded = true;
      if (settings.feed !== feed) {
        this.log.warn({ feed: settings.feed }, 'a change of feed takes effect at the next restart');
      }
      this.log.info({ files: files.join(' '), policy: settings.policy }, 'configuration reloaded');
      return { reply: { files } };
    } catch (error) {
      this.configLoaded = false;
      this.send([encode(Command.ReloadRefused)]);
      const reason = (error as Error).message;
      this.log.error({ reason }, 'reload refused; the running configuration stays in force');
      return { error: `the daemon keeps its settings: ${reason}` };
    }
  }

  private currentProblems(): Problem[] {
    const { problem } = this.sink;
    return [...this.problems.all, ...(problem ? [problem] : [])];
  }

  private read(): Reading {
    return {
      info: this.start.info,
      counters: this.reports.counters(),
      policy: this.settings.policy,
      serviceErrors: { log_dropped: this.sink.dropped, feed: this.filters?.failures },
      clientsCutOff: this.clientsCutOff,
      configLoaded: this.configLoaded,
      problems: this.currentProblems(),
    };
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { getSystemErrorName, isDeepStrictEqual } from 'node:util';
import type { Configuration } from '../config/load-config';
import { bootId, holdsAnyCapability } from '../kernel/host';
import { releaseStartUpPages } from '../kernel/own-memory';
import { FilterTexts } from '../kernel/trace-filters';
import { ARCHIVE_PATH, DEFAULT_CONFIG_PATH, INCIDENTS_PATH } from '../paths';
import type { Settings } from '../protocol/settings';
import { encode } from '../protocol/commands';
import type { Envelope, Replies, Request } from '../protocol/control';
import { Command, Notice } from '../core/tables/message-terms';
import { Fd, type JsonMessage, type LogLine, type Start } from '../protocol/messages';
import { nodeProblem, type Problem } from '../protocol/problems';
import type { Heard, Hearer } from './channel';
import { type Check, Checkup } from './checks/checkup';
import { FullTables } from './checks/full-tables';
import { FunctionHooks } from './checks/function-hooks';
import { OnlineCpus } from './checks/online-cpus';
import { Refusals } from './checks/refusals';
import { RefusedReload } from './checks/refused-reload';
import { RunDirectory } from './checks/run-directory';
import { Tracing } from './checks/tracing';
import { UnmatchedPatterns } from './checks/unmatched-patterns';
import { ControlSockets } from './control-sockets';
import { FilterWriter } from './filter-writer';
import { IncidentReader } from './incidents/reader';
import { Recorder } from './incidents/recorder';
import { ReactorUpdater } from './reactor-updater';
import type { Log } from './log';
import type { LogSink } from './log-sink';
import type { Reading } from './metrics';
import { MetricsEndpoint } from './metrics-endpoint';
import { NeedKeeper } from './need-keeper';
import { preload } from './preload';
import { Problems } from './open-problems';
import { lineFor, linesAbout, unreadableFile } from './reactor-log';
import { Reports } from './reports';
import { lineForStall } from './stall-log';
import { askToHandOver, Succession } from './succession';
import { MappedTables } from './tables/mapped';
import { WaitFinder } from './wait-finder';
import { WorkNames } from './work-names';

const BUDGET_LOG_SPACING_MS = 10_000;
/** The copy in /run comes first. A disk that hangs must not keep the sockets from the successor. */
const SAVE_BEFORE_HAND_OVER_MS = 3000;
const TAKE_OVER_MS = 10_000;

const HOLDS_CAPABILITIES: Problem = {
  kind: 'capabilities',
  summary: 'could not withhold its capabilities from the process that serves its sockets',
  fix: 'Use the kprio.service of this version, or start kprio with CAP_SETPCAP.',
};

function latch(): Promise<void> & { open(): void } {
  let open!: () => void;
  return Object.assign(new Promise<void>((resolve) => (open = resolve)), { open });
}

/** Everything that the daemon does at normal priority, driven by the reactor's messages. */
export class Service implements Hearer {
  private settings: Settings;
  private clientsCutOff = 0;
  private budgetLoggedMs = -Infinity;
  private started?: Extract<JsonMessage, { type: 'started' }>;
  /** The start and each reload run one after another. */
  private configuring: Promise<unknown>;
  private readonly listening: Promise<void>;
  private readonly sockets: ControlSockets;
  private readonly problems: Problems;
  private readonly updater: ReactorUpdater;
  private readonly filters?: FilterWriter;
  private readonly waitFinder: WaitFinder;
  private readonly reports: Reports;
  private readonly recorder: Recorder;
  private readonly needKeeper: NeedKeeper;
  private readonly metrics: MetricsEndpoint;
  private readonly refusals: Refusals;
  private readonly refusedReload: RefusedReload;
  private readonly unmatched: UnmatchedPatterns;
  private readonly checkup: Checkup;
  private readonly succession: Succession;
  private readonly incidentReader: IncidentReader;
  private saved?: Promise<void>;
  /** In a successor: the running daemon has let go of the sockets and the files. */
  private readonly released = latch();
  private readonly inCharge = latch();
  private readonly countCutOff = (): void => void this.clientsCutOff++;

  constructor(
    private readonly start: Start,
    private readonly send: (commands: Buffer[]) => void,
    private readonly log: Log,
    private readonly sink: LogSink,
  ) {
    const { info, filters } = start;
    const tables = MappedTables.open();
    const { mutedPids, uncoveredPids } = tables.live;
    const settings = (): Settings => this.settings;
    this.settings = start.settings;
    log.level = start.settings.logLevel;
    this.problems = new Problems(log);
    this.updater = new ReactorUpdater(
      send,
      info.pid,
      settings,
      () => tables.processes(),
      (threads) => this.filters?.onScan(threads),
      log,
      this.problems,
    );
    this.filters =
      filters &&
      new FilterWriter(
        filters,
        new FilterTexts(
          info.pid,
          { mutedPids, uncoveredPids },
          filters.writebackRescuer,
          filters.textFields,
        ),
        log,
        () => send([encode(Command.FiltersWritten)]),
      );
    this.waitFinder = new WaitFinder(start.wchanFd, send);
    const workNames = new WorkNames(Fd.Kallsyms);
    this.succession = new Succession(start, (pid) => this.handOverTo(pid), log);
    this.incidentReader = new IncidentReader(tables, this.updater.disks, workNames);
    this.recorder = new Recorder(
      this.incidentReader,
      {
        runPath: INCIDENTS_PATH,
        archivePath: ARCHIVE_PATH,
        bootId: bootId(),
        usesArchive: () => this.settings.incidents.keepAcrossReboots,
        released: start.isSuccessor ? this.released : undefined,
      },
      log,
      this.problems,
    );
    this.reports = new Reports(info, tables, this.updater.disks, workNames, settings, () =>
      this.currentProblems(),
    );
    this.metrics = new MetricsEndpoint(async () => this.read(), this.countCutOff, this.problems);
    this.metrics.handedFd = start.metricsFd;
    this.sockets = new ControlSockets(
      (request, forRoot) => this.respond(request, forRoot),
      this.countCutOff,
      this.problems,
    );
    this.refusals = new Refusals(tables, this.problems);
    this.refusedReload = new RefusedReload(
      start.configPath ?? start.flags.config ?? DEFAULT_CONFIG_PATH,
      () => this.reloadIfSame(),
      this.problems,
    );
    this.unmatched = new UnmatchedPatterns(settings, log);
    this.needKeeper = new NeedKeeper(tables);
    this.checkup = new Checkup(this.checks(tables), log);
    this.configuring = this.listening = start.isSuccessor ? Promise.resolve() : this.listen();
  }

  onJson(message: JsonMessage): void {
    if (message.type === 'started') this.started = message;
    if (message.type === 'handed-over') void this.makeWay();
    if (message.type !== 'log') return;
    // The reactor is stopping, and removes its files and instances itself.
    this.checkup.stop();
    this.write(message.lines);
  }

  onNotice(notice: Heard): void {
    const { scanner } = this.updater;
    switch (notice.kind) {
      case Notice.Ready:
        return this.start.isSuccessor ? this.inCharge.open() : this.announce();
      case Notice.StandingBy:
        return void (this.configuring = this.succeed());
      case Notice.ScanTasks:
      case Notice.ScanAll:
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
      case Notice.Refused:
        this.refusals.example = `${notice.name}: ${getSystemErrorName(-notice.values[1])}`;
        break;
      case Notice.BudgetSpent:
        if (performance.now() - this.budgetLoggedMs < BUDGET_LOG_SPACING_MS) return;
        this.budgetLoggedMs = performance.now();
    }
    const line = lineFor(notice, this.settings, this.start.info.dryRun);
    if (line) this.write([line]);
  }

  /** Resolves once the incidents are saved. */
  stop(): Promise<void> {
    this.checkup.stop();
    this.sockets.close();
    void this.metrics.moveTo('off');
    return this.save();
  }

  /** Only once, since the files may be a successor's afterwards. */
  private save(): Promise<void> {
    return (this.saved ??= this.reports.isReady ? this.recorder.close() : Promise.resolve());
  }

  private handOverTo(pid: number): void {
    // It would take the successor's state file for a loss of its own.
    this.checkup.stop();
    this.send([encode(Command.HandOver, [pid])]);
  }

  private async makeWay(): Promise<void> {
    await Promise.race([this.save().catch(() => undefined), sleep(SAVE_BEFORE_HAND_OVER_MS)]);
    this.sockets.close();
    await this.metrics.moveTo('off');
    this.succession.onHandedOver();
  }

  /** If this fails, the service ends, and so its reactor does. */
  private async succeed(): Promise<void> {
    // The running daemon has recorded these too.
    await this.incidentReader.read();
    const answer = await askToHandOver(this.start.info.pid);
    if (answer && 'error' in answer) throw new Error(`cannot take over: ${answer.error}`);
    if (await Promise.race([this.inCharge, sleep(TAKE_OVER_MS, true)]))
      throw new Error('cannot take over: the running daemon does not answer');
    this.released.open();
    await this.listen();
    this.announce();
    if (answer && 'reply' in answer && answer.reply.wasReloaded) await this.reload();
  }

  private checks(tables: MappedTables): Check[] {
    const { start, filters, updater, log, problems } = this;
    const resume = (cpuLimit = 1): void => this.send([encode(Command.ResumeTracing, [cpuLimit])]);
    const retake = (): void => this.send([encode(Command.RetakeFiles)]);
    const switches = start.filters?.switches ?? {};
    return [
      ...(filters ? [new Tracing(switches, filters, resume, log, problems)] : []),
      ...(start.hooksFunction ? [new FunctionHooks(problems)] : []),
      new RunDirectory(start.held ?? {}, this.sockets, retake, log, problems),
      new OnlineCpus(start.filters?.cpuLimit ?? Infinity, resume, () => updater.scanAll()),
      new FullTables(tables, updater, problems),
      this.refusals,
      this.refusedReload,
      this.unmatched,
      this.recorder,
      this.needKeeper,
    ];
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
    this.updater.scanner.noteUnreadable(new Map(unreadable));
    this.unmatched.onNewSettings();
    this.checkup.start();
    this.reports.isReady = true;
    this.log.info({ ...info, policy, metrics, feedGaps: feedGaps.length }, 'ready');
    releaseStartUpPages();
  }

  private async listen(): Promise<void> {
    if (holdsAnyCapability()) this.problems.raise(HOLDS_CAPABILITIES);
    await this.sockets.reopen();
    await this.metrics.moveTo(this.settings.metrics);
  }

  private async respond(request: Request, forRoot: boolean): Promise<Envelope<unknown>> {
    if (request.query === 'incidents') return this.incidents();
    if (request.query === 'needs') return this.needs();
    if (request.query === 'status' || request.query === 'history') {
      const envelope = await this.reports.respond(request, forRoot);
      if (request.query === 'status' && 'reply' in envelope)
        envelope.reply.daemon.warnings = this.unmatched.current;
      return envelope;
    }
    const verb = request.query === 'reload' ? 'reload' : 'restart';
    if (!forRoot) return { error: `only root can ${verb} the daemon; run as root` };
    if (!this.reports.isReady) return { starting: true };
    if (request.query === 'reload') return this.reloadInTurn();
    if (request.query === 'hand-over') return this.succession.handOver(request.pid);
    return { reply: request.query === 'restart' ? this.succession.begin() : this.succession.state };
  }

  /** Also while the reactor is stuck, since that is when the record is wanted. */
  private async incidents(): Promise<Envelope<Replies['incidents']>> {
    if (!this.reports.isReady) return { starting: true };
    const kept = await this.recorder.current();
    const { thresholdUs } = this.settings.incidents;
    return { reply: { daemon: this.reports.summary(), thresholdUs, ...kept } };
  }

  private async needs(): Promise<Envelope<Replies['needs']>> {
    if (!this.reports.isReady) return { starting: true };
    const kept = await this.recorder.current();
    return { reply: this.needKeeper.report(this.start.info.dryRun, kept) };
  }

  private reloadInTurn(): Promise<Envelope<Replies['reload']>> {
    const outcome = this.configuring.then(() => this.reload());
    this.configuring = outcome;
    return outcome;
  }

  private async readFiles(): Promise<Configuration> {
    preload('smol-toml');
    const { reloadConfiguration } = await import('../config/reload-config');
    const { flags, configPath, info } = this.start;
    return reloadConfiguration(flags, info.dryRun, configPath);
  }

  private async reloadIfSame(): Promise<void> {
    // The first settings came as JSON, which has no undefined.
    const plain = (settings: Settings): unknown => JSON.parse(JSON.stringify(settings));
    const { settings } = await this.readFiles();
    if (isDeepStrictEqual(plain(settings), plain(this.settings))) await this.reloadInTurn();
  }

  private async reload(): Promise<Envelope<Replies['reload']>> {
    try {
      const { settings, files } = await this.readFiles();
      await this.metrics.moveTo(settings.metrics);
      const { feed } = this.settings;
      this.settings = { ...settings, feed };
      this.log.level = settings.logLevel;
      this.updater.sendSettings();
      this.succession.wasReloaded = true;
      this.refusedReload.onReload(null);
      this.unmatched.onNewSettings();
      if (settings.feed !== feed) {
        this.log.warn({ feed: settings.feed }, 'a change of feed takes effect at the next restart');
      }
      this.log.info({ files: files.join(' '), policy: settings.policy }, 'configuration reloaded');
      return { reply: { files } };
    } catch (error) {
      this.send([encode(Command.ReloadRefused)]);
      const reason = (error as Error).message;
      this.log.error({ reason }, 'reload refused; the running configuration stays in force');
      this.refusedReload.onReload(reason);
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
      delays: this.recorder.totals,
      policy: this.settings.policy,
      serviceErrors: { log_dropped: this.sink.dropped, feed: this.filters?.failures },
      clientsCutOff: this.clientsCutOff,
      configLoaded: !this.refusedReload.isRefused,
      problems: this.currentProblems(),
    };
  }
}

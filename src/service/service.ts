import { SOCKET_PATH } from '../paths';
import { takeSurvey } from '../kernel/survey';
import type { Survey } from '../kernel/survey-types';
import { needsCgroups } from '../policy/rules';
import { defaultSettings, type Settings } from '../policy/settings';
import { UserError } from '../user-error';
import { listenForControl } from './control';
import { type Request, ROOT_SOCKET_PATH } from './control-protocol';
import { FilterWriter } from './filter-writer';
import type { Listener } from './listener';
import type { Log } from './log';
import type { LogSink } from './log-sink';
import type { Reading } from './metrics';
import { MetricsEndpoint } from './metrics-endpoint';
import type { RunFlags, ToReactor, ToService } from './protocol';
import { Questioner } from './questions';
import { Reports } from './reports';
import { Surveyor } from './surveyor';
import { WorkNames } from './work-names';

const CONTROL_SOCKETS = [
  { path: ROOT_SOCKET_PATH, mode: 0o600, forRoot: true },
  { path: SOCKET_PATH, mode: 0o666, forRoot: false },
];

/** Everything that the daemon does at normal priority, driven by the reactor's messages. */
export class Service {
  private flags: RunFlags = {};
  private settings = defaultSettings();
  private configLoaded = true;
  private clientsCutOff = 0;
  /** The start and each reload run one after another. */
  private configuring = Promise.resolve();
  private readonly controls: Listener[] = [];
  private readonly questioner: Questioner;
  private readonly surveyor: Surveyor;
  private readonly filters: FilterWriter;
  private readonly reports: Reports;
  private readonly metrics: MetricsEndpoint;
  private readonly countCutOff = (): void => void this.clientsCutOff++;

  constructor(
    private readonly send: (message: ToReactor) => void,
    private readonly log: Log,
    private readonly sink: LogSink,
  ) {
    this.questioner = new Questioner(send);
    this.surveyor = new Surveyor(takeSurvey, (survey) => this.deliver(survey), log);
    this.filters = new FilterWriter(log);
    this.reports = new Reports(this.questioner, this.surveyor, new WorkNames());
    this.metrics = new MetricsEndpoint(() => this.read(), this.countCutOff);
  }

  handle(message: ToService): void {
    switch (message.type) {
      case 'start':
        this.flags = message.flags;
        this.adopt(message.settings);
        this.configuring = this.start();
        break;
      case 'ready': {
        const { feedGaps, ...info } = (this.reports.info = message.info);
        const { policy, metrics } = this.settings;
        this.log.info({ ...info, policy, metrics, feedGaps: feedGaps.length }, 'ready');
        break;
      }
      case 'log':
        return this.log[message.level](message.fields, message.message);
      case 'answer':
        return this.questioner.receive(message.id, message.answer);
      case 'survey':
        return this.surveyor.request(message.disks);
      case 'filters':
        return this.filters.write(message.filters);
      case 'reload':
        this.configuring = this.configuring.then(() => this.reload());
    }
  }

  /** Closing a Unix socket also removes its file. */
  stop(): void {
    for (const control of this.controls) control.close();
    void this.metrics.moveTo('off');
  }

  private async start(): Promise<void> {
    try {
      for (const socket of CONTROL_SOCKETS) {
        const respond = (request: Request): ReturnType<Reports['respond']> =>
          this.reports.respond(request, socket.forRoot);
        this.controls.push(await listenForControl(socket, respond, this.countCutOff));
      }
      await this.metrics.moveTo(this.settings.metrics);
      this.send({ type: 'listening' });
    } catch (error) {
      this.send({ type: 'failed', message: (error as Error).message });
    }
  }

  private async reload(): Promise<void> {
    try {
      const { loadConfiguration } = await import('./config/load');
      const { settings, files } = loadConfiguration(this.flags);
      await this.metrics.moveTo(settings.metrics);
      const { feed } = this.settings;
      this.adopt({ ...settings, feed });
      this.configLoaded = true;
      if (settings.feed !== feed) {
        this.log.warn({ feed: settings.feed }, 'a change of feed takes effect at the next restart');
      }
      this.log.info({ files: files.join(' '), policy: settings.policy }, 'configuration reloaded');
    } catch (error) {
      this.configLoaded = false;
      const reason = (error as Error).message;
      this.log.error({ reason }, 'reload refused; the running configuration stays in force');
    }
    this.send({ type: 'reloaded', settings: this.configLoaded ? this.settings : null });
  }

  /** The reactor reads it at the top priority, and mostly needs no more than each process's size. */
  private deliver(survey: Survey): void {
    const needsAll = survey.threads.length > 0 || needsCgroups(this.settings);
    const tasks = needsAll
      ? survey.tasks
      : [...new Map(survey.tasks.map((task) => [task.tgid, task])).values()];
    this.send({ type: 'survey', survey: { ...survey, tasks } });
  }

  private adopt(settings: Settings): void {
    this.settings = settings;
    this.log.level = settings.logLevel;
  }

  private async read(): Promise<Reading> {
    const { info } = this.reports;
    if (!info) throw new UserError('kprio is starting');
    return {
      info,
      counters: await this.reports.counters(),
      policy: this.settings.policy,
      serviceErrors: { log_dropped: this.sink.dropped, feed: this.filters.failures },
      clientsCutOff: this.clientsCutOff,
      configLoaded: this.configLoaded,
    };
  }
}

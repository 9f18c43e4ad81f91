import { createRequire } from 'node:module';
import { constants, hostname, release } from 'node:os';
import { join, resolve } from 'node:path';
import { DIST_DIR } from '../../paths';
import type { Incident } from '../../protocol/incidents';
import { defaultSettings } from '../../protocol/settings';
import { describeDuration } from '../../text/durations';
import { printableJson } from '../../text/printable';
import { UserError } from '../../user-error';
import { printJson, printLines } from '../output';
import { screenOf } from '../view/terminal-text';
import { auditLines } from './audit-lines';
import { buildReport } from './audit-report';
import type { AuditReport, CommandEnd } from './audit-terms';
import { startCommand } from './load-command';
import type { Listener } from './audit-listener';
import { refuseUnwritable, writeOutput } from './output-files';
import { noteOwnLoad } from './own-load';
import { type OwnRecorder, startRecorder } from './own-recorder';
import type * as Page from './page-main';
import { perfettoTrace } from './perfetto';
import { Progress } from './progress';
import { connect, record, type Watch } from './recording';

const DEFAULT_DURATION_US = 60e6;
const EXIT = { usage: 2, aboveLimit: 5, commandFailed: 6 };

/** Times are in microseconds. */
export interface AuditFlags {
  duration?: number;
  threshold?: number;
  failAbove?: number;
  html?: string;
  trace?: string;
  json?: boolean;
}

function refuseBadUsage(
  argv: string[],
  { threshold = 0, failAbove = Infinity, html, trace }: AuditFlags,
): void {
  const refuse = (message: string): never => {
    throw new UserError(message, EXIT.usage);
  };
  if (argv[0] === '') refuse('the command after -- is empty: name a program');
  if (failAbove < threshold)
    refuse('--fail-above is below --threshold, so such delays would go unseen: lower --threshold');
  if (html && trace && resolve(html) === resolve(trace))
    refuse('--html and --trace name the same file: give each its own');
  for (const path of [html, trace]) if (path !== undefined) refuseUnwritable(path);
}

/** A second Ctrl-C ends the process, and the recorder clears itself away. */
function firstSignal(): Promise<unknown> {
  return new Promise((done) => {
    // A closing terminal, or `timeout`, sends the others more than once.
    for (const signal of ['SIGTERM', 'SIGHUP']) process.on(signal, done);
    process.once('SIGINT', (signal) => {
      done(signal);
      process.once('SIGINT', () => process.exit(128 + constants.signals.SIGINT));
    });
  });
}

/** The audit changes nothing in a daemon, so that has its own threshold. */
function compareThresholds({ first, notes }: Listener, askedUs: number, flags: AuditFlags): void {
  const { thresholdUs } = first;
  const [its, asked] = [thresholdUs, askedUs].map(describeDuration);
  const fix = 'lower incidents.threshold_us and reload, or stop the daemon';
  if (thresholdUs > (flags.failAbove ?? Infinity))
    throw new UserError(
      `the daemon records only delays above ${its}, so it cannot check --fail-above: ${fix}`,
    );
  if (thresholdUs > askedUs)
    notes.add(
      `The daemon records only delays above ${its}, so those from ${asked} up to that are missing. To see them, ${fix}.`,
    );
  if (thresholdUs < (flags.threshold ?? 0))
    notes.add(
      `The daemon counts delays from ${its} on. Findings that never passed ${asked} are left out, but the others include their shorter delays.`,
    );
}

function describeFailure({ exitCode, signal }: CommandEnd): string {
  return `The command ${signal ? `was killed by ${signal}` : `failed with status ${exitCode}`}, so the load may not have been the intended one.`;
}

function publish(
  report: AuditReport,
  incidents: Incident[],
  { html, trace, json }: AuditFlags,
): UserError | undefined {
  const page = (): typeof Page => createRequire(__filename)(join(DIST_DIR, 'audit-page.js'));
  // The files come first, since a reader that closes the pipe ends this process.
  const failures = [
    html ? writeOutput(html, page().renderPage(report)) : undefined,
    trace
      ? writeOutput(trace, printableJson(JSON.stringify(perfettoTrace(report, incidents))))
      : undefined,
  ];
  if (json) printJson(report);
  else printLines(auditLines(screenOf(process.stdout), report));
  return failures.find(Boolean);
}

async function listen(
  argv: string[],
  flags: AuditFlags,
  watch: Omit<Watch, 'command' | 'limitUs'>,
): Promise<void> {
  const { listener, own, progress } = watch;
  const { daemon, thresholdUs } = listener.first;
  const limitUs = flags.duration ?? (argv.length > 0 ? Infinity : DEFAULT_DURATION_US);
  const until = limitUs < Infinity ? `for ${describeDuration(limitUs)}` : 'until the command ends';
  progress.say(
    `${own ? 'recording' : `listening to the daemon (pid ${daemon.pid})`} ${until}; Ctrl-C ends it early`,
  );
  const startedAt = new Date().toISOString();
  const stdoutFd = flags.json ? process.stderr.fd : process.stdout.fd;
  const command = argv.length > 0 ? await startCommand(argv, stdoutFd) : undefined;
  const { failure, ...ending } = await record({ ...watch, command, limitUs });
  progress.clear();

  const end = (await command?.ended) ?? null;
  const hasFailed = end !== null && ending.endedBy === 'command' && end.exitCode !== 0;
  if (hasFailed) listener.notes.add(describeFailure(end));
  const { version, feed, feedGaps, dryRun, preemptRt } = daemon;
  const source = own ? 'own' : dryRun ? 'dry-run-daemon' : 'live-daemon';
  const leastUs = flags.threshold ?? 0;
  const groups = listener.window.groups().filter(({ worstUs }) => worstUs >= leastUs);
  const report = buildReport(groups, [...listener.seen.values()], {
    startedAt,
    ...ending,
    machine: { hostname: hostname(), kernel: release(), preemptRt },
    recorder: { source, version, feed, feedGaps },
    thresholdUs: Math.max(thresholdUs, leastUs),
    failAboveUs: flags.failAbove ?? null,
    command: end,
    taskCount: listener.taskCount,
    spinners: [...listener.spinners],
    notes: [...listener.notes, ...noteOwnLoad(groups)],
  });
  const incidents = listener.window.incidents.filter(({ delayUs }) => delayUs >= leastUs);
  const error = publish(report, incidents, flags) ?? failure;
  if (error) throw error;
  if (hasFailed) process.exitCode = EXIT.commandFailed;
  else if (report.isAboveLimit) process.exitCode = EXIT.aboveLimit;
}

export async function audit(argv: string[], flags: AuditFlags): Promise<void> {
  refuseBadUsage(argv, flags);
  // It can turn up in its own report.
  process.title = 'kprio-audit';
  const usualUs = defaultSettings().incidents.thresholdUs;
  const thresholdUs = flags.threshold ?? Math.min(usualUs, flags.failAbove ?? Infinity);
  const signalled = firstSignal();
  const progress = new Progress(argv.length > 0);
  let own: OwnRecorder | undefined;
  try {
    let listener = await connect(signalled);
    if (!listener) {
      own = startRecorder(thresholdUs);
      progress.say('starting a recorder, which changes no priority');
      listener = (await connect(signalled, own)) as Listener;
    }
    compareThresholds(listener, thresholdUs, flags);
    await listen(argv, flags, { listener, own, signalled, progress });
  } finally {
    await own?.stop();
  }
}

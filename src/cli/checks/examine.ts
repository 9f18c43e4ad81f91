import { TRACEFS_GAP } from '../../protocol/feed-gaps';
import { defaultSettings, type FeedName, type Settings } from '../../protocol/settings';
import { loadConfiguration } from '../../config/load-config';
import { unmatchedPatterns } from '../../config/unmatched';
import { readIsolation } from '../../kernel/isolation';
import { findPollers, type Poller } from '../../kernel/pollers';
import { ask, NotReady } from '../client';
import { requireReactor } from '../reactor';
import { probeBpfLoader } from './bpf-loader';
import { checkFeeds } from './feeds';
import { type Finding, ok, problem } from './finding';
import { checkIsolation } from './isolated-cpus';
import { checkNode } from './node';
import { checkPollers, stepsToRelieve } from './held-cpus';
import { checkRelief, checkStalls, checkWchan } from './relief';
import { checkHeadroom, checkTuners } from './rivals';
import {
  checkFairServer,
  checkPreemptRt,
  checkPrivileges,
  checkRtGroups,
  checkThrottling,
} from './scheduler-limits';
import { checkSpinners } from './spinning-tasks';
import { withoutGuesses } from './unread';

/** Every check of `doctor`. None leaves anything changed. */
export async function examine(config: string | undefined, root = ''): Promise<Finding[]> {
  const { settings, finding } = checkConfiguration(config);
  const daemon = await checkDaemon();
  const pollers = await findPollers(root);
  const hasStall = daemon.hasStall ?? false;
  const mayWaitForCpus = pollers.length === 0 && !hasStall;
  const situation = { choice: settings.feed, running: daemon.feed, mayWaitForCpus };
  const forecast = requireReactor().forecastFeed(situation, root);
  const findings = [
    checkPreemptRt(root),
    checkPrivileges(root),
    checkRtGroups(root),
    ...checkFeeds(root, settings.feed, probeBpfLoader(), forecast),
    checkThrottling(root),
    checkFairServer(root),
    ...checkStarvation(root, settings, pollers, hasStall),
    checkWchan(root, settings, daemon.pid),
    ...checkTuners(root),
    checkHeadroom(root, settings.daemonPriority, daemon.pid),
    ...(daemon.pid === undefined ? [checkNode()] : []),
    finding,
    ...checkPatterns([...unmatchedPatterns(settings, root), ...(daemon.warnings ?? [])]),
    ...checkDryRun(settings, daemon),
    ...daemon.findings,
  ];
  return withoutGuesses(findings, finding.level === 'ok', root);
}

/** The daemon may run with other files, and otherwise repeats what these give. */
function checkPatterns(warnings: string[]): Finding[] {
  const fix = 'Correct the pattern, unless what it names comes later.';
  return [...new Set(warnings)].map((warning) => problem('warn', 'patterns', `${warning}.`, fix));
}

function checkDryRun({ dryRun }: Settings, daemon: DaemonFacts): Finding[] {
  if (!dryRun || daemon.dryRun) return [];
  const summary = 'dry_run is set, so from its next start kprio changes no priority.';
  return [problem('note', 'dry_run', summary, 'Remove dry_run, unless this is a trial.')];
}

function checkStarvation(
  root: string,
  settings: Settings,
  pollers: Poller[],
  duringStall: boolean,
): Finding[] {
  const isolation = readIsolation({ duringStall }, root);
  const unrelieved = pollers.filter((poller) => stepsToRelieve(poller, settings).length > 0);
  const pollingCpus = [...pollers.map(({ cpu }) => cpu), ...(isolation?.isolated ?? [])];
  return [
    ...checkPollers(pollers, settings),
    ...checkIsolation(
      isolation,
      unrelieved.map(({ cpu }) => cpu),
    ),
    checkRelief(root, settings, pollingCpus),
  ];
}

function checkConfiguration(config: string | undefined): { settings: Settings; finding: Finding } {
  try {
    const { settings, files } = loadConfiguration({ config });
    const summary =
      files.length > 0 ? `Valid: ${files.join(', ')}` : 'No file; the defaults apply.';
    return { settings, finding: ok('configuration', summary) };
  } catch (error) {
    const fix = 'Correct the file, and check it with kprio check-config.';
    const finding = problem('fail', 'configuration', (error as Error).message, fix);
    return { settings: defaultSettings(), finding };
  }
}

interface DaemonFacts {
  pid?: number;
  feed?: FeedName;
  dryRun?: boolean;
  hasStall?: boolean;
  warnings?: string[];
  findings: Finding[];
}

async function checkDaemon(): Promise<DaemonFacts> {
  try {
    const { daemon, policy, ceiling, stalls, spinners = [] } = await ask({ query: 'status' });
    const summary = `Running with the ${daemon.feed} feed and the ${policy} policy`;
    const running = daemon.dryRun
      ? problem(
          'note',
          'daemon',
          `${summary}, as a dry run.`,
          'Restart it without --dry-run, and without dry_run in its configuration.',
        )
      : ok('daemon', `${summary}.`);
    const gaps = daemon.feedGaps.map((gap) =>
      problem(
        gap === TRACEFS_GAP ? 'note' : 'warn',
        'feed_gap',
        gap,
        'Try the other feed, or a kernel with more tracing built in.',
      ),
    );
    const troubles = (daemon.problems ?? []).map(({ kind, summary, fix }) =>
      problem('warn', `daemon_${kind}`, `The daemon ${summary}.`, fix),
    );
    const stalled = stalls ? checkStalls(stalls, { ceiling, daemon }) : [];
    const findings = [
      running,
      ...gaps,
      ...troubles,
      ...stalled,
      ...checkSpinners(spinners, ceiling),
    ];
    const { pid, feed, dryRun, warnings } = daemon;
    return { pid, feed, dryRun, warnings, hasStall: Boolean(stalls?.length), findings };
  } catch (error) {
    const finding =
      error instanceof NotReady && error.state === 'stopped'
        ? problem('note', 'daemon', 'Not running.', 'systemctl start kprio, or kprio run')
        : problem('warn', 'daemon', (error as Error).message, 'Read its log: journalctl -u kprio');
    return { findings: [finding] };
  }
}

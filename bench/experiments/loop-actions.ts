/** What a user does with kprio while the loop runs, and the nearest thing where no daemon runs. */
import { Child } from '../machine/child';
import { command } from '../machine/command';
import { KPRIO_PROGRAM } from '../machine/daemon';
import { scrape, serveStandIn } from '../machine/metrics';
import { inScope } from '../machine/scope';
import { allowMoreThreads } from '../machine/tunables';
import type { Figures } from '../result';
import type { Trial } from './experiment';
import { longestStretch } from './loop';

const SCRAPE_PERIOD_MS = 1000;
const SETTLE_MS = 1000;
const MANY_THREADS = 10_000;

const kprio = (...args: string[]): Promise<string> => command(KPRIO_PROGRAM, ...args);

/** For a command that does its work and then reports a fault, such as that no daemon runs. */
const attempt = (...args: string[]): Promise<string> => kprio(...args).catch(() => '');

async function metricsAddress({ daemon, scope }: Trial): Promise<string> {
  return daemon?.metrics ?? serveStandIn(scope);
}

export async function askForReports(trial: Trial, loopPid: number): Promise<void> {
  const ask = trial.daemon ? kprio : attempt;
  await ask('status');
  await ask('explain', String(loopPid));
  await attempt('doctor');
  await scrape(await metricsAddress(trial));
}

export async function scrapeEverySecond(trial: Trial): Promise<Figures> {
  const address = await metricsAddress(trial);
  const beganMs = performance.now();
  const elapsedMs = (): number => performance.now() - beganMs;
  let scrapes = 0;
  for (; elapsedMs() < trial.seconds * 1000 && scrapes < trial.seconds; scrapes++) {
    await trial.pause(Math.max(0, scrapes * SCRAPE_PERIOD_MS - elapsedMs()));
    await scrape(address);
  }
  return { scrapes };
}

/** They all sleep, and then exit together. */
export async function startAndEndThreads({ scope, workloads, cpus }: Trial): Promise<void> {
  allowMoreThreads(scope, MANY_THREADS);
  const load = { mode: 'threads', priority: 10, count: MANY_THREADS, cpu: cpus[0], seconds: 2 };
  await workloads.run(load);
}

export async function watchTop(trial: Trial): Promise<void> {
  const { daemon, scope, seconds, workloads } = trial;
  if (daemon) {
    const top = new Child(scope, 'kprio top', [KPRIO_PROGRAM, 'top']);
    await top.line('');
    await trial.pause(seconds * 1000);
    top.assertRunning();
    return;
  }
  await attempt('top');
  await workloads.run({ mode: 'watch', periodUs: 1e6, seconds });
}

export async function startReloadAndStop(trial: Trial): Promise<Figures> {
  if (trial.variant === 'stock') {
    await kprio('run', '--help');
    await attempt('reload');
    return {};
  }
  return inScope(async (scope) => {
    const daemon = await trial.launcher.start(scope, trial.variant);
    await trial.pause(SETTLE_MS);
    await kprio('reload');
    await trial.pause(SETTLE_MS);
    daemon.reactor.assertRunning();
    return longestStretch(daemon);
  });
}

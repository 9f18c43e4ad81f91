/** `kprio bench`. */
import { once, setMaxListeners } from 'node:events';
import { existsSync, mkdirSync, statfsSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { release, totalmem } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { onlineCpus } from '../src/kernel/cpu-lists';
import { hasCapability, inInitialNamespaces, isPreemptRt } from '../src/kernel/host';
import { SOCKET_PATH } from '../src/paths';
import { UserError } from '../src/user-error';
import { commit } from '../src/version';
import { WORKLOAD_PROGRAM } from './machine/workloads';
import type { BenchOptions } from './options';
import { describeOmission, describePlan, makePlan, type Plan } from './plan';
import { render } from './render';
import { writeReports } from './report/files';
import { headline } from './report/format';
import { textReport } from './report/text';
import { RESULT_FORMAT, RESULT_VERSION, type Result } from './result';
import { RTIRQ_SCRIPT, Runner, type Observer } from './runner';
import { judge } from './targets';

export { UserError };

const TMPFS_MAGIC = 0x01021994;
const COUNTDOWN_S = 10;
const EXIT_INTERRUPTED = 130;

const say = (text: string): void => void process.stderr.write(`${text}\n`);

function checkDirectories(options: BenchOptions): void {
  const { dir, loopDir, cryptDir, inlineCryptDir, sdDir, sdCryptDir } = options;
  for (const path of [dir, loopDir, cryptDir, inlineCryptDir, sdDir, sdCryptDir]) {
    if (path === undefined || statSync(path, { throwIfNoEntry: false })?.isDirectory()) continue;
    throw new UserError(`${JSON.stringify(path)} is not a directory; create it, or name another`);
  }
}

async function checkMachine(): Promise<void> {
  if (!hasCapability('CAP_SYS_NICE') || !hasCapability('CAP_SYS_ADMIN')) {
    throw new UserError("the benchmark changes kernel threads' priorities; run it as root");
  }
  if (!inInitialNamespaces()) {
    throw new UserError(
      'kernel threads are out of reach in a container; run the benchmark on the host',
    );
  }
  if (!existsSync(WORKLOAD_PROGRAM)) {
    throw new UserError(
      `${WORKLOAD_PROGRAM} is missing; install the tarball or the .deb, or build with a C compiler`,
    );
  }
  const socket = connect(SOCKET_PATH);
  const running = await once(socket, 'connect').then(
    () => true,
    () => false,
  );
  socket.destroy();
  if (running)
    throw new UserError(
      'kprio is running and would skew every variant; stop it first (systemctl stop kprio)',
    );
}

function emptyResult(options: BenchOptions, plan: Plan): Result {
  return {
    format: RESULT_FORMAT,
    version: RESULT_VERSION,
    startedAt: new Date().toISOString(),
    commit,
    complete: false,
    machine: {
      kernel: release(),
      arch: process.arch,
      cpus: onlineCpus().length,
      memoryMb: Math.round(totalmem() / 2 ** 20),
      preemptRt: isPreemptRt(),
      node: process.version,
      emulated: options.icount ?? false,
      note: options.note ?? '',
    },
    feed: null,
    scenarios: plan.experiments.map(({ name, workload, sweep }) => ({ name, workload, sweep })),
    rows: [],
    omissions: [...plan.omissions],
    verdicts: [],
  };
}

function recordInto(result: Result, plan: Plan): Observer {
  const total = plan.passes.reduce((sum, pass) => sum + pass.experiments.length, 0);
  let done = 0;
  const count = (): string => `[${String(++done).padStart(String(total).length)}/${total}]`;
  return {
    usesFeed: (feed) => void (result.feed = feed),
    measured(row) {
      result.rows.push(row);
      say(
        `${count()} ${row.variant.padEnd(9)} ${row.scenario.padEnd(15)} ${headline(row.figures)}`,
      );
    },
    failed(omission) {
      result.omissions.push(omission);
      say(`${count()} FAILED ${describeOmission(omission)}`);
    },
  };
}

/** Also keeps a closed terminal from ending the process before it has put everything back. */
function onInterruption(): AbortSignal {
  const controller = new AbortController();
  for (const stream of [process.stdout, process.stderr])
    stream.on('error', () => controller.abort());
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      say('Interrupted. Putting the settings back.');
      controller.abort();
    });
  }
  setMaxListeners(0, controller.signal); // One for each workload, and a hog runs on every CPU.
  return controller.signal;
}

/** Returns the exit code. A missed target is a finding, not a failure. */
export async function runBench(options: BenchOptions): Promise<number> {
  if (options.render !== undefined) {
    process.stdout.write(`${render(options.render, options)}\n`);
    if (options.out !== undefined) say(`Wrote report.html in ${options.out}`);
    return 0;
  }
  checkDirectories(options);
  const plan = makePlan(options, {
    disk: statfsSync(options.dir).type !== TMPFS_MAGIC,
    secondCpu: onlineCpus().length > 1,
    rtirq: existsSync(RTIRQ_SCRIPT),
  });
  say(describePlan(plan, options.dir));
  if (options.dryRun) return 0;
  await checkMachine();
  if (!options.yes) {
    say(`Starting in ${COUNTDOWN_S} s. Ctrl-C cancels; --yes skips this wait.`);
    await setTimeout(COUNTDOWN_S * 1000);
  }

  const result = emptyResult(options, plan);
  const out = options.out ?? `kprio-bench-${result.startedAt.slice(0, 19).replaceAll(':', '')}`;
  try {
    mkdirSync(out, { recursive: true });
  } catch (error) {
    throw new UserError(`${(error as Error).message}; choose another directory with --out`);
  }
  const interrupted = onInterruption();
  try {
    await new Runner(options, recordInto(result, plan), interrupted).run(plan);
    result.complete = !interrupted.aborted;
  } finally {
    result.verdicts = judge(result.rows, result.feed);
    writeReports(result, out);
  }
  process.stdout.write(`${options.json ? JSON.stringify(result) : textReport(result)}\n`);
  say(`Wrote result.json and report.html in ${out}`);
  if (interrupted.aborted) return EXIT_INTERRUPTED;
  return result.omissions.some(({ failed }) => failed) ? 1 : 0;
}

/** Runs systems that share a machine and a feed, with one boot and one start of the daemon. */
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  kernelThreads,
  quote,
  startDaemon,
  withGuest,
  type Guest,
  type KernelVersion,
} from '../../harness';
import { interleaveCpus } from '../../harness/turns';
import { installWorkloads, parseJsonLines } from '../../harness/workloads';
import { worstLosses, type Finding } from './oracle';
import { parseFormats, readRecords, type TraceRecord } from './records';
import type { Run } from './run';
import { FAR_END, machineFor, PREPARE_MACHINE, runScript } from './script';
import { needsFarEnd, type System } from './system';
import { buildTimeline } from './timeline';
import { PREPARE_TRACE } from './tracing';

/** A task's own account of its run. A hog gives only its CPU time. */
export interface Outcome {
  cpuUs: number;
  released?: number;
  finished?: number;
  maxUs?: number;
}

export interface Trial {
  run: Run;
  records: TraceRecord[];
  /** In the order of the system's tasks. The oracle does not use them. */
  outcomes: Outcome[];
  losses: Finding[];
}

export interface Setting {
  kernel: KernelVersion;
  /** The built checkout whose kprio is tried. */
  checkout: string;
  /** Runs the systems without kprio, for comparison. */
  isStock?: boolean;
}

const NIC_THREAD = /^irq\/.*-(input|output)\.\d+$/;

type OnTrial = (trial: Trial) => void;

async function runInGuest(
  guest: Guest,
  traceDir: string,
  systems: System[],
  { checkout, isStock }: Setting,
  onTrial: OnTrial,
): Promise<void> {
  const [{ cpus, feed, policy: firstPolicy }] = systems;
  await installWorkloads(guest);
  const formats = parseFormats(await guest.run(`${PREPARE_MACHINE}\n${PREPARE_TRACE}`));
  const hasFarEnd = systems.some(needsFarEnd);
  if (hasFarEnd) await guest.run(FAR_END.setUp);
  const threads = await kernelThreads(guest);
  if (hasFarEnd) await guest.run(FAR_END.endFlood);
  const defaults = new Map(threads.map(({ pid, priority }) => [pid, priority]));
  const nicThreads = threads.flatMap(({ pid, name }) => (NIC_THREAD.test(name) ? pid : []));
  const prefix = `env PATH=${quote(`${checkout}/bin`)}:"$PATH"`;
  const daemon = await startDaemon(guest, { feed, config: `policy = "${firstPolicy}"`, prefix });
  if (cpus > 1) await interleaveCpus(guest, daemon);
  const stopDaemon = async (): Promise<void> => {
    const { code, stderr } = await daemon.stop();
    if (code !== 0) throw new Error(`The daemon stopped with exit code ${code}: ${stderr}`);
  };
  if (isStock) await stopDaemon();

  async function runOne(system: System): Promise<Trial> {
    const placeDaemon = `taskset -p ${system.isDaemonUnpinned ? 3 : 1} ${daemon.pid} > /dev/null`;
    const output = await guest.run(`
      ${cpus > 1 && !isStock ? placeDaemon : ''}
      ${runScript(system)}
      ${isStock ? '' : `kill -0 ${daemon.pid}`}`);
    const files = Array.from({ length: cpus }, (_, cpu) => readFile(join(traceDir, `cpu${cpu}`)));
    const records = readRecords(formats, await Promise.all(files));
    const startMs = parseInt(output);
    const facts = { system, startMs, reactorPid: daemon.pid, defaults, nicThreads };
    const run = { ...buildTimeline(records), ...facts };
    return { run, records, outcomes: parseJsonLines<Outcome>(output), losses: worstLosses(run) };
  }

  let policy = firstPolicy;
  for (const system of systems) {
    if (system.policy !== policy && !isStock) await daemon.reload(`policy = "${system.policy}"`);
    policy = system.policy;
    onTrial(
      await runOne(system).catch((cause: Error) => {
        throw new Error(`system ${system.name}: ${cause.message}`, { cause });
      }),
    );
  }
  if (!isStock) await stopDaemon();
}

/** The systems must have the same CPUs and feed. Calls `onTrial` as soon as each is judged. */
export async function runTrials(
  systems: System[],
  setting: Setting,
  onTrial: OnTrial,
): Promise<void> {
  const traceDir = await mkdtemp(join(tmpdir(), 'kprio-search-'));
  const machine = { ...machineFor(systems[0].cpus, traceDir), kernel: setting.kernel };
  await withGuest(machine, (guest) =>
    runInGuest(guest, traceDir, systems, setting, onTrial),
  ).finally(() => rm(traceDir, { recursive: true }));
}

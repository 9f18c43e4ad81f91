import { POLICIES } from '../../src/protocol/names';
import type { Daemon } from '../machine/daemon';
import type { Launcher } from '../machine/launcher';
import type { FixedPriority } from '../machine/priorities';
import type { Scope } from '../machine/scope';
import type { Scratch } from '../machine/scratch';
import type { Load, Workloads } from '../machine/workloads';
import type { BenchOptions } from '../options';
import type { ScenarioInfo, Variant } from '../result';
import type { Repeat } from '../statistics';

export const COMPARED: readonly Variant[] = ['stock', 'static', ...POLICIES];
export const WITH_RTIRQ: readonly Variant[] = [...COMPARED, 'rtirq'];
export const BEFORE_AND_AFTER: readonly Variant[] = ['stock', 'adaptive'];

/** For a scenario that waits for no disk and no host, so that one short run tells all. */
export const BRIEF = { variants: BEFORE_AND_AFTER, seconds: 3, repeats: 1, skipsIdle: true };
export const AGAINST_HAND_TUNING = {
  ...BRIEF,
  variants: ['stock', 'static', 'adaptive'] as readonly Variant[],
  seconds: 2,
};

export type Need =
  | 'disk'
  | 'secondCpu'
  | 'uart'
  | 'nics'
  | 'can'
  | 'loopDir'
  | 'cryptDir'
  | 'inlineCryptDir'
  | 'sdDir'
  | 'sdCryptDir'
  | 'sdVerity'
  | 'modules'
  | 'zram';

/** What one repeat works with. */
export interface Trial {
  options: BenchOptions;
  variant: Variant;
  seconds: number;
  /** The online CPUs. Measured tasks run on the first. */
  cpus: number[];
  daemon: Daemon | null;
  launcher: Launcher;
  /** Ends with this repeat. */
  scope: Scope;
  /** Ends with this variant's last scenario. */
  variantScope: Scope;
  workloads: Workloads;
  scratch: Scratch;
  /** An empty directory on the disk under test. */
  dir: string;
  pause(ms: number): Promise<void>;
}

export interface Experiment extends ScenarioInfo {
  variants: readonly Variant[];
  seconds: number;
  repeats: number;
  needs?: Need[];
  /** `npm run bench` measures it in the guest that skips idle time. */
  skipsIdle?: boolean;
  /** No daemon runs when it begins. */
  startsDaemon?: boolean;
  /** It pushes everything else out of memory, so it runs last, or in a guest of its own. */
  emptiesMemory?: boolean;
  /** More than the usual guest has. */
  needsMuchMemory?: boolean;
  /** Too long or too large for a default run, or for a `*` to choose it. */
  onlyIfNamed?: boolean;
  /** The best fixed setting for this scenario alone. */
  bestStatic?: FixedPriority;
  run(trial: Trial): Promise<Repeat>;
}

/** Only a CPU-bound scenario may spin on no-ops: they would make the host's disk seem slow. */
export function hogs(trial: Trial, load: Omit<Load, 'mode'>): Load[] {
  const nops = Boolean(load.nops && trial.options.icount);
  return trial.cpus.map((cpu) => ({ mode: 'hog', ...load, nops, cpu }));
}

/** Spins 90 ms of every 100, which RT throttling lets pass. */
export const BURSTS = { periodUs: 100_000, busyUs: 90_000 };

export const hogAt = (trial: Trial, priority: number): Load[] =>
  hogs(trial, { priority, ...BURSTS, nops: true });

/** The two interfaces that `--nics` or `--can` names. */
export function pair(option = ''): { from: string; to: string } {
  const [from, to] = option.split(',');
  return { from, to };
}

/** It stands for the outside world, so it is above the reader and the hog. */
export function udpSender({ options }: Trial, periodUs: number): Load {
  return { mode: 'udp-send', priority: 70, periodUs, ...pair(options.nics) };
}

export function daemonOf({ daemon }: Trial): Daemon {
  if (!daemon) throw new Error('this scenario measures the daemon, and none is running');
  return daemon;
}

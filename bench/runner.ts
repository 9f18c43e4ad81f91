/** Runs a plan: each variant in turn, each scenario under it, each repeat in a scope of its own. */
import { setTimeout } from 'node:timers/promises';
import { onlineCpus } from '../src/kernel/cpu-lists';
import type { Experiment } from './experiments/experiment';
import { command } from './machine/command';
import type { Daemon } from './machine/daemon';
import { hasDaemon, Launcher } from './machine/launcher';
import { fixPriorities, preservePriorities } from './machine/priorities';
import { inScope, type Scope } from './machine/scope';
import { flushFilesystem, Scratch, temporaryDir } from './machine/scratch';
import { Workloads } from './machine/workloads';
import type { BenchOptions } from './options';
import type { Plan } from './plan';
import type { Omission, Row, Variant } from './result';
import { summarise, type Repeat } from './statistics';

export const RTIRQ_SCRIPT = '/etc/init.d/rtirq';

/** Lets the last repeat's boosts end. */
const PAUSE_MS = 120;

export interface Observer {
  usesFeed(feed: string): void;
  measured(row: Row): void;
  failed(omission: Omission): void;
}

interface Pass {
  variant: Variant;
  variantScope: Scope;
  scratch: Scratch;
  launcher: Launcher;
  daemon: Daemon | null;
}

export class Runner {
  constructor(
    private readonly options: BenchOptions,
    private readonly observer: Observer,
    private readonly interrupted: AbortSignal,
  ) {}

  run(plan: Plan): Promise<void> {
    return inScope(async (scope) => {
      const scratch = new Scratch(scope, this.options.dir);
      const launcher = new Launcher(this.options, scratch.dir, ({ feed }) =>
        this.observer.usesFeed(feed),
      );
      for (const { variant, experiments } of plan.passes) {
        const waiting = [...experiments];
        while (waiting.length > 0 && !this.interrupted.aborted) {
          await inScope((variantScope) =>
            this.runPass(waiting, { variant, variantScope, scratch, launcher }),
          ).catch((error: Error) => {
            this.reportFailure('all', variant, error);
            waiting.length = 0;
          });
        }
      }
    });
  }

  /**
   * Takes experiments off `waiting` until one fails, so that the rest get a fresh daemon, or until
   * one must start the daemon itself.
   */
  private async runPass(waiting: Experiment[], pass: Omit<Pass, 'daemon'>): Promise<void> {
    const { variant, variantScope, launcher } = pass;
    // Also covers a daemon that dies before it can restore.
    preservePriorities(variantScope);
    if (variant === 'rtirq') await command(RTIRQ_SCRIPT, 'start');
    const { startsDaemon = false } = waiting[0];
    const sharesDaemon = hasDaemon(variant) && !startsDaemon;
    const daemon = sharesDaemon ? await launcher.start(variantScope, variant) : null;
    while (waiting.length > 0 && Boolean(waiting[0].startsDaemon) === startsDaemon) {
      const [experiment] = waiting.splice(0, 1);
      try {
        await this.measure(experiment, { ...pass, daemon });
      } catch (error) {
        return this.reportFailure(experiment.name, variant, error as Error);
      }
    }
  }

  private reportFailure(scenario: string, variant: Variant, { message }: Error): void {
    if (!this.interrupted.aborted)
      this.observer.failed({ scenario, variant, failed: true, reason: message });
  }

  private async measure(experiment: Experiment, pass: Pass): Promise<void> {
    const stallsBefore = await countRcuStalls();
    const repeats: Repeat[] = [];
    while (repeats.length < experiment.repeats) {
      const repeat = inScope((scope) => this.repeat(experiment, pass, scope));
      // The daemon's end explains a failure better than its consequences do.
      repeats.push(await repeat.finally(() => pass.daemon?.reactor.assertRunning()));
    }
    const row = { scenario: experiment.name, variant: pass.variant, ...summarise(repeats) };
    row.figures.rcuStalls = Math.max(0, (await countRcuStalls()) - stallsBefore);
    this.observer.measured(row);
  }

  private async repeat(experiment: Experiment, pass: Pass, scope: Scope): Promise<Repeat> {
    const pause = (ms: number): Promise<void> =>
      setTimeout(ms, undefined, { signal: this.interrupted });
    const dir = temporaryDir(scope, pass.scratch.dir);
    await flushFilesystem(dir);
    // Each repeat sets them anew, so as to include the workers born since the last.
    if (pass.variant === 'static' && experiment.bestStatic)
      await fixPriorities(scope, experiment.bestStatic);
    await pause(PAUSE_MS);
    const workloads = new Workloads(scope, this.interrupted);
    const { options } = this;
    return experiment.run({
      ...pass,
      options,
      scope,
      workloads,
      dir,
      pause,
      seconds: experiment.seconds,
      cpus: onlineCpus(),
    });
  }
}

async function countRcuStalls(): Promise<number> {
  const errors = await command('dmesg', '--level=err');
  return errors.match(/rcu.*detected.* stall/g)?.length ?? 0;
}

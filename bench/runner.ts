/** Runs a plan: each variant in turn, each scenario under it, each repeat in a scope of its own. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { onlineCpus } from '../src/kernel/cpus';
import { POLICIES, type PolicyName } from '../src/policy/terms';
import type { Experiment } from './experiments/experiment';
import { command } from './machine/command';
import { startDaemon, type Daemon } from './machine/daemon';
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
      for (const { variant, experiments } of plan.passes) {
        const waiting = [...experiments];
        while (waiting.length > 0 && !this.interrupted.aborted) {
          await inScope((variantScope) =>
            this.runPass(waiting, variant, variantScope, scratch),
          ).catch((error: Error) => {
            this.reportFailure('all', variant, error);
            waiting.length = 0;
          });
        }
      }
    });
  }

  /** Takes experiments off `waiting` until one fails, so that the rest get a fresh daemon. */
  private async runPass(
    waiting: Experiment[],
    variant: Variant,
    variantScope: Scope,
    scratch: Scratch,
  ): Promise<void> {
    const daemon = await this.enter(variant, variantScope, scratch);
    for (let experiment; (experiment = waiting.shift());) {
      try {
        await this.measure(experiment, { variant, variantScope, scratch, daemon });
      } catch (error) {
        return this.reportFailure(experiment.name, variant, error as Error);
      }
    }
  }

  private reportFailure(scenario: string, variant: Variant, { message }: Error): void {
    if (!this.interrupted.aborted)
      this.observer.failed({ scenario, variant, failed: true, reason: message });
  }

  private async enter(variant: Variant, scope: Scope, scratch: Scratch): Promise<Daemon | null> {
    // Also covers a daemon that dies before it can restore.
    preservePriorities(scope);
    if (variant === 'rtirq') await command(RTIRQ_SCRIPT, 'start');
    if (!POLICIES.includes(variant as PolicyName)) return null;
    const defaults = join(scratch.dir, 'defaults.toml');
    writeFileSync(defaults, '');
    const { config = defaults, feed = 'auto' } = this.options;
    const daemon = await startDaemon(scope, [
      '--policy',
      variant,
      '--feed',
      feed,
      '--config',
      config,
    ]);
    this.observer.usesFeed(daemon.feed);
    return daemon;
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

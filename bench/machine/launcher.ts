/** Starts daemons as the options of the run ask. */
import { copyFileSync, cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { POLICIES, type PolicyName } from '../../src/protocol/names';
import type { BenchOptions } from '../options';
import type { Variant } from '../result';
import { withBrake } from './brake';
import { startDaemon, type Daemon } from './daemon';
import type { Scope } from './scope';

export const hasDaemon = (variant: Variant): boolean =>
  variant === 'relief' || POLICIES.includes(variant as PolicyName);

/** Copies a configuration into `dir`, with a last drop-in that turns relief on. */
export function withRelief(config: string, dir: string): string {
  const [copy, dropIns] = [join(dir, 'relief.toml'), join(dir, 'relief.d')];
  const given = `${config.replace(/\.toml$/, '')}.d`;
  copyFileSync(config, copy);
  mkdirSync(dropIns, { recursive: true });
  if (existsSync(given)) cpSync(given, dropIns, { recursive: true, dereference: true });
  writeFileSync(join(dropIns, 'zzz-relief.toml'), '[relief]\nenabled = true\n');
  return copy;
}

export class Launcher {
  /** Whether an earlier start has brought the daemon's files into the page cache. */
  hasStarted = false;

  constructor(
    private readonly options: BenchOptions,
    private readonly scratchDir: string,
    private readonly onStart: (daemon: Daemon) => void,
  ) {}

  /** The daemon stops when `scope` ends. */
  async start(scope: Scope, variant: Variant): Promise<Daemon> {
    const defaults = join(this.scratchDir, 'defaults.toml');
    if (!this.hasStarted) writeFileSync(defaults, '');
    const { config = defaults, feed = 'auto' } = this.options;
    const [policy, path] =
      variant === 'relief' ? ['adaptive', withRelief(config, this.scratchDir)] : [variant, config];
    const flags = ['--policy', policy, '--feed', feed, '--config', path];
    const daemon = await withBrake(this.options, () => startDaemon(scope, flags));
    this.hasStarted = true;
    this.onStart(daemon);
    return daemon;
  }
}

/** The reactor's entry point. `kprio run` loads it into its own process. */
import type { RunFlags } from '../protocol/messages';
import type { Settings } from '../protocol/settings';
import { complain } from '../text/journal';
import { UserError } from '../user-error';
import { setV8Flags, SMALL_V8 } from '../v8-flags';
import { Core } from './core';
import { Daemon, Interrupted } from './daemon';
import { compileImports, settleNode } from './no-garbage';

/** For `kprio doctor`, whose own bundle has no feed in it. */
export { forecastFeed } from './feeds/forecast';

function exit(daemon: Daemon, error?: unknown): never {
  if (error instanceof Interrupted) error = undefined;
  try {
    daemon.stop(error);
  } catch (stopError) {
    error ??= stopError;
  }
  if (error === undefined) process.exit(0);
  // Only now, with everything restored: this write can block.
  const isUsers = error instanceof UserError;
  complain('error', isUsers ? (error as UserError).message : `${(error as Error)?.stack ?? error}`);
  process.exit(isUsers ? (error as UserError).exitCode : 1);
}

/** Never returns to Node's event loop once the daemon is real-time, and ends the process. */
export function runDaemon(flags: RunFlags, settings: Settings): void {
  setV8Flags(...SMALL_V8, '--no-sparkplug');
  const daemon = new Daemon(flags, settings);
  process.title = 'kprio';
  process.on('uncaughtException', (error) => exit(daemon, error));
  daemon.run().then(
    () => exit(daemon),
    (error) => exit(daemon, error),
  );
}

/** For `kprio doctor`: what is wrong with this Node, or null. It needs no privilege. */
export function checkNode(): string | null {
  try {
    const core = new Core(0);
    compileImports(core);
    return settleNode(core);
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

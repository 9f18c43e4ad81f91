/** The reactor's entry point. `kprio run` loads it into its own process. */
import { ebpfUnderstudy } from '../feeds/ebpf/ebpf-feed';
import type { Settings } from '../protocol/settings';
import type { RunFlags } from '../protocol/messages';
import { complain } from '../text/journal';
import { UserError } from '../user-error';
import { Daemon, Interrupted } from './daemon';
import { takeOverV8 } from './warm-up/v8';
import { realCalls } from './warm-up/real-calls';
import { WarmUp } from './warm-up/warm-up';

/** For `kprio doctor`, whose own bundle has no feed in it. */
export { forecastFeed } from '../feeds/forecast';

function exit(daemon: Daemon, error?: unknown): never {
  if (error instanceof Interrupted) error = undefined;
  try {
    daemon.stop();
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
  takeOverV8();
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
  takeOverV8();
  return new WarmUp(ebpfUnderstudy, [realCalls()]).finish();
}

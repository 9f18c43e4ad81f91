/** The CLI becomes the reactor, which saves the start of another Node. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Reactor from '../startup/reactor-main';
import { NODE_FLAGS } from '../node-flags';
import { DIST_DIR } from '../paths';

const F_SETFD = 2;

export const REACTOR_PATH = join(DIST_DIR, 'reactor.js');

/** Options that are meant for other programs could open a port, or load an agent at the top priority. */
export const reactorOptions = (): string => process.env.KPRIO_NODE_OPTIONS ?? '';

export const requireReactor = (): typeof Reactor => createRequire(REACTOR_PATH)(REACTOR_PATH);

/** If this Node has other options than those, the same command is run again first, with the same pid. */
export async function loadReactor(): Promise<typeof Reactor> {
  if ((process.env.NODE_OPTIONS ?? '') === reactorOptions()) return requireReactor();
  const { callOnce, errnoName } = await import('../../native-bindings/libc');
  // Node marks even its standard streams close-on-exec.
  for (const stream of [0, 1, 2]) callOnce('int fcntl(int, int, long)', stream, F_SETFD, 0);
  process.env.NODE_OPTIONS = reactorOptions();
  const argv = [process.execPath, ...NODE_FLAGS, '--', ...process.argv.slice(1), null];
  callOnce('int execv(str, str *)', process.execPath, argv);
  throw new Error(`cannot start the reactor: ${errnoName()}`);
}

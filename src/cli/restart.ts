import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { RestartState } from '../protocol/control';
import { UserError } from '../user-error';
import { ask, NotReady } from './client';
import { printJson } from './output';

/** Each question takes CPU time from the start. */
const POLL_MS = 500;
const LONGEST_START_MINUTES = 10;
const CANNOT_HAND_OVER = 7;

const cannotHandOver = (why: string): UserError =>
  new UserError(
    `the running daemon cannot hand over, since ${why}: use "systemctl restart kprio", or stop it and start it again`,
    CANNOT_HAND_OVER,
  );

/** Null while neither daemon has the socket, or the old one has no CPU time to answer. */
const poll = (): Promise<RestartState | null> =>
  ask({ query: 'restart-state' }).catch((error: unknown) => {
    if (error instanceof NotReady && error.state === 'stopped')
      throw new UserError('the daemon stopped during the restart: see its log');
    return null;
  });

async function restart(): Promise<RestartState> {
  const old = await ask({ query: 'restart' }).catch((error: Error) => {
    throw error.message.startsWith('unknown request') ? cannotHandOver('it is too old') : error;
  });
  if (old.obstacle) throw cannotHandOver(old.obstacle);
  const endMs = performance.now() + LONGEST_START_MINUTES * 60_000;
  while (performance.now() < endMs) {
    await sleep(POLL_MS);
    const state = await poll();
    if (state && state.pid !== old.pid) return state;
    if (state?.failure)
      throw new UserError(`the new daemon failed, so the old one goes on: ${state.failure}`);
  }
  throw new UserError(
    `the new daemon is not ready after ${LONGEST_START_MINUTES} minutes, and goes on starting: see "kprio status" later`,
  );
}

export function registerRestart(program: Command): void {
  program
    .command('restart')
    .summary('replace the daemon with the installed version, with no gap')
    .description(
      'Start the installed version beside the running daemon, with the same flags, and hand every ' +
        'boost over to it. If the new daemon fails, the old one goes on. Needs root.',
    )
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nExit status: 0 restarted, 1 failed, 3 not running, 4 starting, 7 this daemon cannot hand over.',
    )
    .action(async ({ json = false }) => {
      try {
        const { pid, version } = await restart();
        if (json) printJson({ restarted: true, pid, version });
        else console.log(`kprio ${version} has taken over, as pid ${pid}.`);
      } catch (error) {
        if (json) printJson({ restarted: false, error: (error as Error).message });
        throw error;
      }
    });
}

import type { Command } from 'commander';
import { complain } from '../text/journal';
import { printable } from '../text/printable';
import { UserError } from '../user-error';
import { printJson } from './output';
import { describeSetting } from './view/words';

async function restore({ json, keepSafe }: { json?: boolean; keepSafe?: boolean }): Promise<void> {
  const { takeLock } = await import('../restore/lock');
  const { recover } = await import('../restore/recover');
  const { recoverAfterCrash } = await import('../restore/keep-once');
  const { removeTracefsLeftovers } = await import('../kernel/trace-instance');
  const scheduler = await import('../kernel/scheduler');
  const { preflight } = await import('../kernel/preflight');

  preflight(true);
  if (takeLock() === null) {
    throw new UserError('kprio is running, and restores everything itself: stop it instead');
  }
  const recovery = keepSafe ? recoverAfterCrash(scheduler) : recover(scheduler);
  removeTracefsLeftovers();
  if (recovery.incomplete) process.exitCode = 1;
  if (json) return printJson(recovery);

  const level = recovery.incomplete ? 'error' : 'warn';
  for (const warning of recovery.warnings) complain(level, printable(warning));
  for (const { pid, name, from, to } of recovery.restored) {
    console.log(`${printable(name)} (${pid}): ${describeSetting(from)} -> ${describeSetting(to)}`);
  }
  const kept = recovery.kept.length;
  if (kept > 0) console.log(`Threads that stay raised for the next daemon: ${kept}.`);
  else if (recovery.restored.length === 0 && !recovery.incomplete)
    console.log('Nothing to restore.');
}

export function registerRestore(program: Command): void {
  program
    .command('restore')
    .description('put kernel threads back after the daemon was killed')
    .option(
      '--keep-safe',
      'leave the boosts that are safe without a daemon, for one that is about to start',
    )
    .option('--json', 'print JSON')
    .action(restore);
}

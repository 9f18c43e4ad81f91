import type { Command } from 'commander';
import { UserError } from '../user-error';
import { ask } from './client';
import { askIncidents, type Period, select, within } from './incident-selection';
import { asInFile, parseWanted } from './options';
import { printJson, printLines } from './output';
import { findLive, isWanted, type Wanted } from './task-names';
import { parseTimestamp } from './timestamps';
import { incidentLines } from './view/incident-lines';
import { screenOf } from './view/terminal-text';

interface Options extends Period {
  task?: Wanted;
  json?: boolean;
}

export function registerIncidents(program: Command): void {
  const now = Date.now();
  const parseTime = asInFile((text) => parseTimestamp(String(text), now));
  program
    .command('incidents')
    .summary('list the delays of real-time tasks, and what caused each')
    .description(
      'List the delays of real-time tasks that the daemon has recorded, the oldest first: ' +
        'when, how long, why, and behind whom. Times are local, and are given as to journalctl.',
    )
    .option('--since <time>', 'only those that began at this time or later', parseTime)
    .option('--until <time>', 'only those that began at this time or earlier', parseTime)
    .option('--task <name|pid>', 'only those of this process or thread', parseWanted)
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      `
Examples:
  kprio incidents --since 03:10 --until 03:15
  kprio incidents --since -1h --task jackd`,
    )
    .action(async ({ task, json, ...period }: Options, command: Command) => {
      if ((period.since ?? -Infinity) > (period.until ?? Infinity))
        command.error('error: --since must not be later than --until');
      const reply = await askIncidents(ask);
      if (!reply) {
        throw new UserError(
          'the daemon is older than this command and records no incidents; restart it with "systemctl restart kprio"',
        );
      }
      const live = typeof task === 'string' ? findLive(task, '') : [];
      const chosen = select(reply, (one) => task === undefined || isWanted(one, task, live));
      const report = { daemon: reply.daemon, ...within(chosen, period) };
      if (json) return printJson(report);
      const others = reply.incidents.length - report.incidents.length;
      printLines(incidentLines(screenOf(process.stdout), report, { task, ...period }, others));
    });
}

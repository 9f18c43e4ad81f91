import type { Command } from 'commander';
import { ask, NotReady } from './client';
import { activeOption } from './options';
import { printJson, printLines } from './output';
import { onlyActiveThreads, toStatusReport } from './status-report';
import { statusLines } from './view/status-lines';
import { paint, screenOf, wrap } from './view/terminal-text';

export function registerStatus(program: Command): void {
  program
    .command('status')
    .summary('show each managed thread and the tasks that depend on it')
    .description(
      'Show each managed kernel thread: its class, its default, its priority now, and R, ' +
        'the real-time tasks that depend on it. Above them is each stall: a task of any ' +
        'priority that waits for a starved kernel thread.',
    )
    .addOption(activeOption())
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 ready, 1 not answering, 3 not running, 4 starting.')
    .action(async ({ active = false, json = false }) => {
      try {
        const report = toStatusReport(await ask({ query: 'status' }));
        if (json) return printJson(active ? onlyActiveThreads(report) : report);
        const screen = screenOf(process.stdout);
        const warnings = (report.daemon.warnings ?? [])
          .flatMap((warning) => wrap(screen, `Warning: ${warning}.`))
          .map((line) => paint(screen, 'yellow', line));
        printLines([...statusLines(screen, report, active), ...warnings]);
      } catch (error) {
        if (json) {
          const state = error instanceof NotReady ? error.state : 'unresponsive';
          printJson({ state, error: (error as Error).message });
        }
        throw error;
      }
    });
}

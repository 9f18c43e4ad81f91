import type { Command } from 'commander';
import { ask, NotReady } from './client';
import { activeOption } from './options';
import { printJson, printLines } from './output';
import { onlyActiveThreads, readStatus } from './status-report';
import { statusLines } from './view/status-lines';
import { paint, screenOf, wrap } from './view/terminal-text';

/** Five tasks, or four and a count of the rest. `top` has them all. */
const DELAY_ROWS = 6;

export function registerStatus(program: Command): void {
  program
    .command('status')
    .summary('show late tasks, and the kernel threads that tasks need')
    .description(
      'Show the real-time tasks that have been late, and any stall: a task of any priority ' +
        'that waits for a starved kernel thread. Below them is each managed kernel thread, ' +
        'with its default, its priority now, and the real-time tasks that need it.',
    )
    .addOption(activeOption())
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 ready, 1 not answering, 3 not running, 4 starting.')
    .action(async ({ active = false, json = false }) => {
      try {
        const report = await readStatus(ask);
        if (json) return printJson(active ? onlyActiveThreads(report) : report);
        const screen = screenOf(process.stdout);
        const warnings = (report.daemon.warnings ?? [])
          .flatMap((warning) => wrap(screen, `Warning: ${warning}.`))
          .map((line) => paint(screen, 'yellow', line));
        printLines([...statusLines(screen, report, active, DELAY_ROWS), ...warnings]);
      } catch (error) {
        if (json) {
          const state = error instanceof NotReady ? error.state : 'unresponsive';
          printJson({ state, error: (error as Error).message });
        }
        throw error;
      }
    });
}

import type { Command } from 'commander';

export function registerStatus(program: Command): void {
  program
    .command('status')
    .summary('show each managed thread and the tasks that depend on it')
    .description(
      'Show each managed kernel thread: its class, its default, its priority now, and R, ' +
        'the real-time tasks that depend on it.',
    )
    .option('--active', 'only threads that have dependents or are off their default')
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 ready, 1 not answering, 3 not running, 4 starting.')
    .action(async ({ active = false, json = false }) => {
      const { ask, NotReady } = await import('./client');
      const { printJson, printLines } = await import('./output');
      const { onlyActiveThreads, toStatusReport } = await import('./status-report');
      const { statusLines } = await import('./view/status');
      const { screenOf } = await import('./view/text');
      try {
        const report = toStatusReport(await ask({ query: 'status' }));
        if (!json) printLines(statusLines(screenOf(process.stdout), report, active));
        else printJson(active ? onlyActiveThreads(report) : report);
      } catch (error) {
        if (json) {
          const state = error instanceof NotReady ? error.state : 'unresponsive';
          printJson({ state, error: (error as Error).message });
        }
        throw error;
      }
    });
}

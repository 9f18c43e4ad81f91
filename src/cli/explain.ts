import type { Command } from 'commander';
import { ask } from './client';
import { explain } from './explain-report';
import { parseWanted } from './options';
import { printJson, printLines } from './output';
import type { Wanted } from './task-names';
import { taskLines } from './view/explain-task';
import { threadLines } from './view/explain-thread';
import { screenOf } from './view/terminal-text';

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .summary('say what holds a task up, or why a kernel thread has its priority')
    .description(
      'For a real-time task or process, also one that has exited: its worst delays and their ' +
        'causes, and the kernel threads that it has needed. For a kernel thread: the tasks ' +
        'that need it, and how its priority follows from theirs. For any process or thread: ' +
        'the stalls in which it waits, starves or holds the CPU, and their cure. ' +
        'To get the answer with no priority changed, start the daemon with ' +
        '"kprio run --dry-run".',
    )
    .argument('<name|pid>', 'a process, a thread or a kernel thread', parseWanted)
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  kprio explain jackd')
    .action(async (wanted: Wanted, { json = false }) => {
      const report = await explain(wanted, ask);
      if (json) return printJson(report);
      const screen = screenOf(process.stdout);
      printLines(report.kind === 'task' ? taskLines(screen, report) : threadLines(screen, report));
    });
}

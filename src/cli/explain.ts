import { type Command, InvalidArgumentError } from 'commander';
import { ask } from './client';
import { explain } from './explain-report';
import { printJson, printLines } from './output';
import { taskLines } from './view/explain-task';
import { threadLines } from './view/explain-thread';
import { screenOf } from './view/terminal-text';

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .summary('say which kernel thread holds a task up, or why a thread has its priority')
    .description(
      'For a real-time task or process: the kernel threads that it has depended on, through ' +
        'what, and how long each kept it waiting. For a kernel thread: its R, and the equation ' +
        'with its numbers. For any process or thread: the stalls in which it waits, starves or ' +
        'holds the CPU, and their cure. ' +
        'To get the answer with no priority changed, start the daemon with ' +
        '"kprio run --dry-run".',
    )
    .argument('<pid>', 'the id of a process, a thread or a kernel thread', parsePid)
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExample:\n  kprio explain $(pidof -s jackd)')
    .action(async (pid: number, { json = false }) => {
      const report = await explain(pid, ask);
      if (json) return printJson(report);
      const screen = screenOf(process.stdout);
      printLines(report.kind === 'task' ? taskLines(screen, report) : threadLines(screen, report));
    });
}

function parsePid(text: string): number {
  if (/^[1-9]\d{0,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a number; find it with pidof or ps -eL.');
}

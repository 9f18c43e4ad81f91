import { type Command, InvalidArgumentError } from 'commander';
import { activeOption } from './options';
import { watch } from './watch';

const MIN_DELAY_SECONDS = 0.2;
const MAX_DELAY_SECONDS = 3600;

export function registerTop(program: Command): void {
  program
    .command('top')
    .summary('watch delays, threads and priorities live')
    .description(
      "Watch each task's worst delay, and the kernel threads' priorities, live. When the output is not a terminal, " +
        'print one report after another.',
    )
    .option('-d, --delay <seconds>', 'time between updates', parseDelay, 1)
    .option('-n, --iterations <count>', 'stop after this many updates', parseCount)
    .addOption(activeOption())
    .option('--json', 'print one line of JSON for each update')
    .addHelpText('after', '\nKeys: q quit, a all or active threads, space pause, arrows scroll.')
    .action(async ({ delay, iterations = Infinity, active = false, json = false }) => {
      await watch({ delayMs: delay * 1000, iterations, onlyActive: active, json });
    });
}

function parseDelay(text: string): number {
  const seconds = Number(text);
  if (seconds >= MIN_DELAY_SECONDS && seconds <= MAX_DELAY_SECONDS) return seconds;
  throw new InvalidArgumentError(`It must be from ${MIN_DELAY_SECONDS} to ${MAX_DELAY_SECONDS}.`);
}

function parseCount(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}

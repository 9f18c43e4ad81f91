import { type Command, Option } from 'commander';
import { timeIn } from './audit/time-spans';
import { asInFile } from './options';

const timeOption = (flags: string, help: string, least: string, most: string): Option =>
  new Option(flags, help).argParser(asInFile(timeIn(least, most)));

export function registerAudit(program: Command): void {
  program
    .command('audit')
    .summary('find what delays real-time tasks, and whether kprio would help')
    .description(
      'Record the delays of all real-time tasks for a while, and say which of them kprio would ' +
        'remove. It changes no priority, and needs no service and no configuration.',
    )
    .usage('[options] [-- command...]')
    .argument('[command...]', 'run this once the recorder is ready, and end with it')
    .addOption(
      timeOption('--duration <time>', "how long (default: 60s, or the command's)", '100ms', '168h'),
    )
    .addOption(
      timeOption(
        '--threshold <time>',
        'the shortest delay to count (default: 1ms)',
        '100us',
        '10s',
      ),
    )
    .addOption(
      timeOption('--fail-above <time>', 'exit with 5 if a delay is longer', '100us', '168h'),
    )
    .option('--html <file>', 'also write the report as one self-contained page')
    .option('--trace <file>', 'also write the delays as a trace for Perfetto')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nA time has a unit: us, ms, s, min or h. Ctrl-C ends the audit, with its report.\n' +
        'Exit status: 0 done, 1 error, 5 a delay above --fail-above, 6 the command failed.',
    )
    .action(async (command, flags) => (await import('./audit/audit-run')).audit(command, flags));
}

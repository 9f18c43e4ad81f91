import type { Command } from 'commander';
import { complain } from '../text/journal';
import { printable } from '../text/printable';
import { UserError } from '../user-error';
import { printJson } from './output';

async function printImport(file: string, { json }: { json?: boolean }): Promise<void> {
  const { importFile, installedRules } = await import('./import/import-file');
  const { tool, config, notes } = importFile(file, installedRules());
  if (json) printJson({ tool, config, notes });
  else for (const { where, text } of notes) complain('warn', printable(`${where}: ${text}`));
  if (config === '') throw new UserError(`${file}: holds no setting that kprio can carry over`);
  if (!json) process.stdout.write(config);
}

export function registerImport(program: Command): void {
  program
    .command('import')
    .summary("turn rtirq's, TuneD's or stalld's settings into a configuration")
    .description(
      "Print the configuration for rtirq's settings, a TuneD profile's scheduler groups, or " +
        "stalld's settings. The file is read and never run. Standard error says what could not " +
        'be carried over, and why. Run it on the machine that the settings are for.',
    )
    .argument('<file>', 'such as /etc/default/rtirq, a tuned.conf, or /etc/sysconfig/stalld')
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 printed, 1 a bad file or nothing to carry over.')
    .action(printImport);
}

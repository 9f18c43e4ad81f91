import { resolve } from 'node:path';
import type { Command } from 'commander';
import { stringify } from 'smol-toml';
import { toDocument } from '../config/document';
import { loadConfiguration } from '../config/load-config';
import { unmatchedPatterns } from '../config/unmatched';
import { complain } from '../text/journal';
import { printable, printableJson } from '../text/printable';
import { CONFIG_HELP, configOption } from './options';
import { printJson, printLines } from './output';

export function registerCheckConfig(program: Command): void {
  program
    .command('check-config')
    .summary('check a configuration and print the effective settings')
    .description(
      'Check a configuration file with its drop-ins (NAME.d/*.toml beside NAME.toml), and print ' +
        'the settings that result. A pattern that matches nothing now gets a warning.',
    )
    .argument('[file]', CONFIG_HELP)
    .addOption(configOption())
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 valid, 1 not valid.')
    .action((file: string | undefined, { config = file, json = false }, command: Command) => {
      if (file !== undefined && resolve(file) !== resolve(config))
        command.error('error: two files are named; give either FILE or --config FILE');
      try {
        const { settings, files } = loadConfiguration({ config });
        const document = toDocument(settings);
        const warnings = unmatchedPatterns(settings);
        if (json) return printJson({ valid: true, files, settings: document, warnings });
        const sources = ['the defaults', ...files].map((source) => `# From ${printable(source)}`);
        // TOML's escapes are JSON's, so this output is itself a valid configuration.
        printLines([...sources, printableJson(stringify(document)).trimEnd()]);
        for (const warning of warnings) complain('warn', `warning: ${warning}`);
      } catch (error) {
        if (json) printJson({ valid: false, error: (error as Error).message });
        throw error;
      }
    });
}

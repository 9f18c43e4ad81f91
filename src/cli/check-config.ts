import type { Command } from 'commander';
import { DEFAULT_CONFIG_PATH } from '../paths';

export function registerCheckConfig(program: Command): void {
  program
    .command('check-config')
    .summary('check a configuration and print the effective settings')
    .description(
      'Check a configuration file with its drop-ins (NAME.d/*.toml beside NAME.toml), and print ' +
        'the settings that result.',
    )
    .argument('[file]', `configuration file (default: ${DEFAULT_CONFIG_PATH})`)
    .option('--json', 'print JSON')
    .addHelpText('after', '\nExit status: 0 valid, 1 not valid.')
    .action(async (config: string | undefined, { json = false }) => {
      const { stringify } = await import('smol-toml');
      const { loadConfiguration } = await import('../service/config/load');
      const { toDocument } = await import('../service/config/document');
      const { printable, printableJson } = await import('../service/printable');
      const { printJson, printLines } = await import('./output');
      try {
        const { settings, files } = loadConfiguration({ config });
        const document = toDocument(settings);
        if (json) return printJson({ valid: true, files, settings: document });
        const sources = ['the defaults', ...files].map((source) => `# From ${printable(source)}`);
        // TOML's escapes are JSON's, so this output is itself a valid configuration.
        printLines([...sources, printableJson(stringify(document)).trimEnd()]);
      } catch (error) {
        if (json) printJson({ valid: false, error: (error as Error).message });
        throw error;
      }
    });
}

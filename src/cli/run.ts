import type { Command } from 'commander';
import { POLICIES } from '../protocol/names';
import { loadConfiguration } from '../config/load-config';
import { metricsAddress } from '../config/values';
import type { RunFlags } from '../protocol/messages';
import { asInFile, configOption, feedOption, keywordOption } from './options';
import { loadReactor } from './reactor';

export function registerRun(program: Command): void {
  program
    .command('run')
    .summary('run the daemon in the foreground')
    .description('Run the daemon in the foreground, as root. Flags outrank the configuration.')
    .addOption(configOption())
    .addOption(keywordOption('--policy <name>', 'how R becomes a priority', POLICIES))
    .addOption(feedOption())
    .option('--metrics <address>', 'HOST:PORT for Prometheus, or off', asInFile(metricsAddress))
    .option('--dry-run', 'decide and report, but change no priority')
    .addHelpText('after', '\nSIGHUP reloads. SIGINT and SIGTERM put every thread back and stop.')
    .action(async (flags: RunFlags) => {
      const { settings } = loadConfiguration(flags);
      (await loadReactor()).runDaemon(flags, settings);
    });
}

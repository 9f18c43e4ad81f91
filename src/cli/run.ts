import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { FEED_CHOICES } from '../policy/settings';
import { POLICIES } from '../policy/terms';
import { metricsAddress } from '../service/config/values';
import type { RunFlags } from '../service/protocol';

export function registerRun(program: Command): void {
  program
    .command('run')
    .summary('run the daemon in the foreground')
    .description('Run the daemon in the foreground, as root. Flags outrank the configuration.')
    .option('--config <file>', `configuration file (default: ${DEFAULT_CONFIG_PATH})`, (path) =>
      resolve(path),
    )
    .addOption(new Option('--policy <name>', 'how R becomes a priority').choices(POLICIES))
    .addOption(new Option('--feed <name>', 'where kernel events come from').choices(FEED_CHOICES))
    .option('--metrics <address>', 'HOST:PORT for Prometheus, or off', parseAddress)
    .option('--dry-run', 'decide and report, but change no priority')
    .addHelpText('after', '\nSIGHUP reloads. SIGINT and SIGTERM put every thread back and stop.')
    .action(async (flags: RunFlags) => {
      const { loadConfiguration } = await import('../service/config/load');
      const { settings } = loadConfiguration(flags);
      const { execReactor } = await import('../daemon/launch');
      execReactor(flags, settings);
    });
}

function parseAddress(address: string): string {
  try {
    return metricsAddress(address);
  } catch (error) {
    throw new InvalidArgumentError(`It ${(error as Error).message}.`);
  }
}

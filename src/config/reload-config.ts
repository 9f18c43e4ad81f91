/** Reads the configuration for a daemon that is running, in a process that has no capabilities. */
import { dirname } from 'node:path';
import { onlineCpus } from '../kernel/cpu-lists';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { UserError } from '../user-error';
import type { RunFlags } from '../protocol/messages';
import { PERMISSION_DENIED } from './decode';
import { type Configuration, loadConfigurationAsync } from './load-config';

const NO_OVERRIDE =
  'permission denied, since a reload runs without capabilities; keep the configuration where root owns it or everyone can read it';

/** `configPath` is the way to a file in a closed directory. Messages name the usual path. */
export async function reloadConfiguration(
  flags: RunFlags,
  isDryRun: boolean,
  configPath?: string,
): Promise<Configuration> {
  const usual = (text: string): string =>
    configPath
      ? text.replace(dirname(configPath), () => dirname(flags.config ?? DEFAULT_CONFIG_PATH))
      : text;
  try {
    const config = configPath ?? flags.config;
    const { settings, files } = await loadConfigurationAsync({ ...flags, config });
    checkDryRun(settings.dryRun, isDryRun);
    checkCpus(settings.daemonCpus);
    return { settings, files: files.map(usual) };
  } catch (error) {
    throw new UserError(usual((error as Error).message).replace(PERMISSION_DENIED, NO_OVERRIDE));
  }
}

/** The whole reload is refused, since settings that are meant for a trial must not act on a live system. */
function checkDryRun(wanted: boolean, running: boolean): void {
  if (wanted === running) return;
  throw new UserError(
    `dry_run is now ${wanted}, and a reload cannot ${wanted ? 'begin' : 'end'} a dry run; restart kprio`,
  );
}

/** A start would refuse these too. */
function checkCpus(cpus: number[]): void {
  const online = onlineCpus();
  if (cpus.length === 0 || cpus.some((cpu) => online.includes(cpu))) return;
  throw new UserError(`daemon.cpus has no CPU that is online; name one of ${online.join()}`);
}

/** Options that several commands share. */
import { resolve } from 'node:path';
import { Option } from 'commander';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { FEED_CHOICES } from '../policy/settings';

export const CONFIG_HELP = `configuration file (default: ${DEFAULT_CONFIG_PATH})`;

export const configOption = (): Option =>
  new Option('--config <file>', CONFIG_HELP).argParser((path) => resolve(path));

export const feedOption = (): Option =>
  new Option('--feed <name>', 'where kernel events come from').choices(FEED_CHOICES);

export const activeOption = (): Option =>
  new Option('--active', 'only threads that have dependents or are off their default');

/** Options that several commands share. */
import { resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';
import { type Check, oneOf } from '../config/values';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { FEED_CHOICES } from '../protocol/settings';
import type { Wanted } from './task-names';

export const CONFIG_HELP = `configuration file (default: ${DEFAULT_CONFIG_PATH})`;

export const configOption = (): Option =>
  new Option('--config <file>', CONFIG_HELP).argParser((path) => resolve(path));

/** Reads a flag's value as the configuration file would. */
export const asInFile =
  <T>(check: Check<T>) =>
  (value: string): T => {
    try {
      return check(value);
    } catch (error) {
      const { message } = error as Error;
      throw new InvalidArgumentError(`It ${message}${message.endsWith('?') ? '' : '.'}`);
    }
  };

export const keywordOption = (flags: string, help: string, choices: readonly string[]): Option =>
  new Option(flags, help).choices(choices).argParser(asInFile(oneOf(choices)));

export const feedOption = (): Option =>
  keywordOption('--feed <name>', 'where kernel events come from', FEED_CHOICES);

export function parseWanted(text: string): Wanted {
  if (/^[1-9]\d{0,9}$/.test(text)) return Number(text);
  if (!/^\d*$/.test(text)) return text;
  throw new InvalidArgumentError('It must be the name or the id of a process or thread.');
}

export const activeOption = (): Option =>
  new Option('--active', 'only threads that a task needs or that kprio has changed');

import { lstatSync, opendirSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { defaultSettings, type Settings } from '../protocol/settings';
import { UserError } from '../user-error';
import type { RunFlags } from '../protocol/messages';
import { readConfigTexts, unreadable } from './decode';
import { applyDocument } from './document';
import { Most } from './limits';
import { parseToml, Screen } from './toml';
import { NamedUsers } from './users';
import { BadValue } from './values';

const TOP_PRIORITY = 99;

export interface Configuration {
  settings: Settings;
  /** In the order in which they were applied. */
  files: string[];
}

/** Defaults, then the file, then its drop-ins, then the flags. Only the default file may be absent. */
export function loadConfiguration(flags: RunFlags): Configuration {
  const { users, ...configuration } = readFiles(flags);
  users.resolveSync();
  return configuration;
}

/** The same, for a process that must go on answering while a user database does not. */
export async function loadConfigurationAsync(flags: RunFlags): Promise<Configuration> {
  const { users, ...configuration } = readFiles(flags);
  await users.resolve();
  return configuration;
}

function readFiles(flags: RunFlags): Configuration & { users: NamedUsers } {
  const main = flags.config ?? DEFAULT_CONFIG_PATH;
  const files = [...(flags.config === undefined && isAbsent(main) ? [] : [main]), ...dropIns(main)];
  const screen = new Screen();
  const texts = readConfigTexts(files).map((text, index) => screen.pass(files[index], text));
  const settings = defaultSettings();
  const users = new NamedUsers(settings);
  const keyFiles = new Map<string, string>();
  const ruleFiles: string[] = [];
  files.forEach((file, index) => {
    const document = parseToml(file, texts[index]);
    try {
      for (const key of applyDocument(settings, document)) keyFiles.set(key, file);
    } catch (error) {
      throw error instanceof BadValue ? new UserError(`${file}: ${error.message}`) : error;
    }
    while (ruleFiles.length < settings.threadRules.length) ruleFiles.push(file);
    users.noteFile(file);
  });
  settleCeiling(settings, keyFiles.get('ceiling'), keyFiles.has('daemon.priority'));
  checkRules(settings, ruleFiles);
  settings.policy = flags.policy ?? settings.policy;
  settings.feed = flags.feed ?? settings.feed;
  settings.dryRun = flags.dryRun ?? settings.dryRun;
  settings.metrics = flags.metrics ?? settings.metrics;
  return { settings, files, users };
}

function isAbsent(path: string): boolean {
  try {
    return !lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** NAME.d/*.toml beside NAME.toml. Hidden files are editors' leftovers. */
function dropIns(main: string): string[] {
  const directory = `${main.replace(/\.toml$/, '')}.d`;
  const entries = listAtMost(directory, Most.DirectoryEntries + 1);
  if (entries.length > Most.DirectoryEntries) {
    throw new UserError(
      `${directory}: holds over ${Most.DirectoryEntries} files; move out all but the drop-ins`,
    );
  }
  const names = entries.filter((name) => /^[^.].*\.toml$/.test(name));
  if (names.length > Most.DropIns)
    throw new UserError(`${directory}: holds over ${Most.DropIns} drop-ins; join or remove some`);
  return names.sort().map((name) => join(directory, name));
}

function listAtMost(directory: string, most: number): string[] {
  const names: string[] = [];
  try {
    const listing = opendirSync(directory);
    try {
      for (let entry; names.length < most && (entry = listing.readSync());) names.push(entry.name);
    } finally {
      listing.closeSync();
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT' && code !== 'ENOTDIR') throw unreadable(directory, error);
  }
  return names;
}

/** With neither set, both are 99. `file` is the one that sets the ceiling. */
function settleCeiling(settings: Settings, file: string | undefined, hasPriority: boolean): void {
  const highest = settings.daemonPriority - 1;
  if (!hasPriority) {
    // No boost can then pass a hog at 98, so nothing is gained by running in front of one.
    if (settings.ceiling < highest) settings.daemonPriority = highest;
  } else if (file === undefined) {
    settings.ceiling = highest;
  } else if (settings.ceiling > highest && settings.daemonPriority < TOP_PRIORITY) {
    throw new UserError(
      `${file}: ceiling must be below daemon.priority (${settings.daemonPriority}), ` +
        `not ${settings.ceiling}; lower it, or remove it to get ${highest}`,
    );
  }
}

function checkRules(settings: Settings, files: string[]): void {
  settings.threadRules.forEach(({ name, floor = 0, idle = 0 }, index) => {
    const where = `${files[index]}: [[threads]] "${name}"`;
    if (floor > settings.ceiling) {
      throw new UserError(
        `${where}: floor ${floor} is above the ceiling (${settings.ceiling}); lower it`,
      );
    }
    if (idle >= settings.daemonPriority) {
      throw new UserError(
        `${where}: idle ${idle} could starve the daemon; ` +
          `keep it below daemon.priority (${settings.daemonPriority})`,
      );
    }
  });
}

import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { DEFAULT_CONFIG_PATH } from '../paths';
import { defaultSettings, type Settings } from '../policy/settings';
import { UserError } from '../user-error';
import type { RunFlags } from '../protocol/messages';
import { readConfigText, unreadable } from './decode';
import { applyDocument } from './document';
import { BadValue } from './values';

const TOP_PRIORITY = 99;

export interface Configuration {
  settings: Settings;
  /** In the order in which they were applied. */
  files: string[];
}

/** Defaults, then the file, then its drop-ins, then the flags. Only the default file may be absent. */
export function loadConfiguration(flags: RunFlags): Configuration {
  const main = flags.config ?? DEFAULT_CONFIG_PATH;
  const files = [...(flags.config === undefined && isAbsent(main) ? [] : [main]), ...dropIns(main)];
  const settings = defaultSettings();
  const keyFiles = new Map<string, string>();
  const ruleFiles: string[] = [];
  for (const file of files) {
    for (const key of applyFile(settings, file)) keyFiles.set(key, file);
    while (ruleFiles.length < settings.threadRules.length) ruleFiles.push(file);
  }
  settleCeiling(settings, keyFiles.get('ceiling'), keyFiles.has('daemon.priority'));
  checkRules(settings, ruleFiles);
  settings.policy = flags.policy ?? settings.policy;
  settings.feed = flags.feed ?? settings.feed;
  settings.metrics = flags.metrics ?? settings.metrics;
  return { settings, files };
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
  try {
    const names = readdirSync(directory).filter((name) => /^[^.].*\.toml$/.test(name));
    return names.sort().map((name) => join(directory, name));
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return [];
    throw unreadable(directory, error);
  }
}

function applyFile(settings: Settings, file: string): string[] {
  const text = readConfigText(file);
  try {
    return applyDocument(settings, parse(text));
  } catch (error) {
    if (error instanceof BadValue) throw new UserError(`${file}: ${error.message}`);
    if (error instanceof TomlError) throw new UserError(`${file}:${syntaxFault(error, text)}`);
    throw error;
  }
}

/** The first that matches the faulty line is the likely fix. */
const SYNTAX_HINTS: [RegExp, string][] = [
  [/[\u2018\u2019\u201C\u201D]/, 'use straight quotes'],
  [/[^\S \t]/, 'replace the no-break space with a plain one'],
  [/=\s*(yes|no|on|True|False|TRUE|FALSE)\s*(#|$)/, 'write true or false'],
  [/=\s*[\d.]+\s*(%|[mu]?s)\s*(#|$)/, 'write the number without its unit'],
  [/=\s*(?!true\b|false\b)([a-z/]|[\d.]+:|\d+-\d)/i, 'put text in "quotes"'],
  [/=\s*\d+,\d/, 'write a decimal point, or put a list in [brackets]'],
  [/^[\w.]+\s*:/, 'write key = value'],
];

function syntaxFault(error: TomlError, text: string): string {
  const reason = error.message.split('\n')[0].replace('Invalid TOML document: ', '');
  const line = text.split('\n')[error.line - 1] ?? '';
  const hint = SYNTAX_HINTS.find(([sign]) => sign.test(line))?.[1];
  const where = `${error.line}:${error.column}: bad TOML in \`${line.trim().slice(0, 60)}\``;
  return `${where}: ${reason}${hint ? `; ${hint}` : ''}`;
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

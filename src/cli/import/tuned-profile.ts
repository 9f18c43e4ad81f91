/** Reads a TuneD profile with those that it includes, and merges them as TuneD does. */
import { existsSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { UserError } from '../../user-error';
import type { Draft } from './draft';
import {
  bounded,
  isKnown,
  readSettingsFile,
  type Setting,
  type SettingsFile,
  UNKNOWN,
} from './settings-file';

/** The first that has a profile wins. Newer releases keep them in profiles/. */
const PROFILE_DIRS = [
  '/etc/tuned/profiles',
  '/etc/tuned',
  '/usr/lib/tuned/profiles',
  '/usr/lib/tuned',
];

const CALL = /(?<!\\)\$\{f:(?:(?!\$\{f:)[^}])*\}/;

export type Section = Map<string, Setting>;

export const isOn = (setting?: Setting): boolean => /^([Tt]rue|1)$/.test(setting?.value ?? '');

export function findProfile(name: string, root: string, nearby: string[] = []): string[] {
  const dirs = PROFILE_DIRS.map((dir) => root + dir);
  // A profile that was copied from another machine has its parents beside it.
  const all = [...nearby.filter((dir) => !dirs.includes(dir)), ...dirs];
  return all.map((dir) => resolve(dir, basename(name), 'tuned.conf')).filter(existsSync);
}

function parseIni({ path, text }: SettingsFile, draft: Draft): Map<string, Section> {
  let section: Section = new Map();
  const sections = new Map([['', section]]);
  let last: { setting: Setting; indent: number } | undefined;
  for (const [index, raw] of text.split('\n').entries()) {
    const where = `${path}:${index + 1}`;
    const line = raw.split(/(?:^|\s)#/)[0].trim();
    if (line === '' || line.startsWith(';')) continue;
    const indent = raw.search(/\S/);
    const header = /^\[(.+)\]/.exec(line)?.[1];
    const equals = line.indexOf('=');
    if (last && indent > last.indent) {
      last.setting.value = bounded(`${last.setting.value}\n${line}`, where);
      if (/^group\./.test(line))
        draft.note(
          where,
          'this group is left out, since TuneD takes an indented line as part of the line above',
        );
    } else if (header) {
      sections.set(header, (section = sections.get(header) ?? new Map()));
      last = undefined;
    } else if (equals > 0) {
      last = { setting: { value: line.slice(equals + 1).trim(), where }, indent };
      section.set(line.slice(0, equals).trim(), last.setting);
    } else
      draft.note(where, 'this line is left out, since it is neither a [section] nor KEY=VALUE');
  }
  return sections;
}

export class Profile {
  readonly sections = new Map<string, Section>();
  private readonly variables = new Map<string, string>();
  private readonly loaded = new Set<string>();

  constructor(
    file: SettingsFile,
    private readonly draft: Draft,
    private readonly root: string,
  ) {
    this.load(file);
    for (const [name, setting] of this.sections.get('variables') ?? []) {
      if (name === 'include') this.loadVariables(setting);
      else this.variables.set(name, this.expand(setting));
    }
  }

  /** A function, as in `${f:exec:...}`, is never called. */
  expand({ value, where }: Setting): string {
    const known = (_: string, name: string): string => this.variables.get(name) ?? UNKNOWN;
    let text = bounded(bounded(value, where).replace(/(?<!\\)\$\{(\w+)\}/g, known), where);
    // Calls nest, so the innermost goes first.
    while (CALL.test(text)) text = text.replace(CALL, UNKNOWN);
    return text;
  }

  private load(file: SettingsFile): void {
    this.loaded.add(resolve(file.path));
    const own = parseIni(file, this.draft);
    const include = own.get('main')?.get('include');
    if (include) this.loadParents(include, dirname(dirname(resolve(file.path))));
    for (const [name, section] of own) {
      const merged = (!isOn(section.get('replace')) && this.sections.get(name)) || new Map();
      for (const key of section.get('drop')?.value.split(/[,;]/) ?? []) merged.delete(key.trim());
      merged.delete('enabled');
      for (const [key, setting] of section) merged.set(key, setting);
      this.sections.set(name, merged);
    }
  }

  private loadParents(include: Setting, beside: string): void {
    for (const word of this.expand(include).split(/[,;]/)) {
      const name = word.trim().replace(/^-/, '');
      const paths = name && isKnown(name) ? findProfile(name, this.root, [beside]) : [];
      const next = paths.find((path) => !this.loaded.has(path));
      if (next) this.load(readSettingsFile(next));
      else if (!isKnown(name))
        this.draft.note(
          include.where,
          'an included profile is left out, since only TuneD can work out its name; write the name out',
        );
      else if (name && paths.length === 0 && name === word.trim())
        this.draft.note(
          include.where,
          `the included profile "${name}" is left out, since it is not installed here`,
        );
    }
  }

  private loadVariables({ value, where }: Setting): void {
    const dir = dirname(where.replace(/:\d+$/, ''));
    const path = (value.startsWith('/') ? this.root : '') + value.replace('${i:PROFILE_DIR}', dir);
    try {
      for (const section of parseIni(readSettingsFile(path), this.draft).values())
        for (const [name, setting] of section) this.variables.set(name, this.expand(setting));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.draft.note(where, `variables are left out: ${error.message}`);
    }
  }
}

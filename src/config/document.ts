/** Converts between one parsed TOML document and Settings. */
import type { Settings, ThreadRule, ThresholdRule } from '../protocol/settings';
import { Most } from './limits';
import {
  RULE_SCHEMA,
  RULES_KEY,
  type Schema,
  SETTINGS_SCHEMA,
  THRESHOLD_SCHEMA,
  THRESHOLDS_KEY,
} from './schema';
import { closest } from './suggest';
import { BadValue, isTable } from './values';

type Table = Record<string, unknown>;

/** Applies what the document sets, and returns those keys. Throws BadValue at the first fault. */
export function applyDocument(settings: Settings, document: Table): string[] {
  const {
    [RULES_KEY]: rules = [],
    [THRESHOLDS_KEY]: thresholds = [],
    ...rest
  } = withLowerCaseKeys(document, '');
  const keys = applyTable(SETTINGS_SCHEMA, settings, rest);
  addRules(settings.threadRules, RULES_KEY, rules, parseRule);
  addRules(settings.thresholdRules, THRESHOLDS_KEY, thresholds, parseThreshold);
  if (settings.thresholdRules.reduce((sum, rule) => sum + entriesOf(rule), 0) > Most.ListLength) {
    throw new BadValue(
      `${THRESHOLDS_KEY} has over ${Most.ListLength} patterns and users in all; join some with *`,
    );
  }
  return keys;
}

/** The settings under the names that the file uses. */
export function toDocument(settings: Settings): Table {
  const rules = settings.threadRules.map((rule) => toTable(RULE_SCHEMA, rule));
  const thresholds = settings.thresholdRules.map((rule) => toTable(THRESHOLD_SCHEMA, rule));
  return {
    ...toTable(SETTINGS_SCHEMA, settings),
    [RULES_KEY]: rules,
    [THRESHOLDS_KEY]: thresholds,
  };
}

function toTable<Target>(schema: Schema<Target>, target: Target): Table {
  const root: Table = {};
  for (const [name, key] of schema) {
    const value = key.read(target);
    if (value === undefined) continue;
    const path = name.split('.');
    const table = path.slice(0, -1).reduce((parent, part) => (parent[part] ??= {}) as Table, root);
    table[path[path.length - 1]] = value;
  }
  return root;
}

function addRules<Rule>(
  rules: Rule[],
  key: string,
  tables: unknown,
  parse: (table: Table) => Rule,
): void {
  if (!Array.isArray(tables) || !tables.every(isTable))
    throw new BadValue(`${key} must be a list of rules; start each with [[${key}]]`);
  if (rules.length + tables.length > Most.ListLength)
    throw new BadValue(`${key} has over ${Most.ListLength} rules; join some with patterns`);
  tables.forEach((table, index) => {
    try {
      rules.push(parse(table));
    } catch (error) {
      if (error instanceof BadValue) error.message = `[[${key}]] #${index + 1}: ${error.message}`;
      throw error;
    }
  });
}

function parseRule(table: Table): ThreadRule {
  const rule: ThreadRule = { name: '' };
  const keys = applyTable(RULE_SCHEMA, rule, table);
  if (!rule.name) throw new BadValue('name is missing; add one, such as name = "irq/*-eth0"');
  if (keys.length === 1) throw new BadValue('does nothing; add never_touch, floor, cap or idle');
  if (rule.neverTouch && keys.length > 2) {
    throw new BadValue('never_touch cannot go with floor, cap or idle; remove one or the other');
  }
  if ((rule.floor ?? 0) > (rule.cap ?? Infinity)) {
    throw new BadValue(`floor ${rule.floor} is above cap ${rule.cap}; swap them`);
  }
  return rule;
}

const entriesOf = ({ users, names, cgroups, units }: ThresholdRule): number =>
  users.length + names.length + cgroups.length + units.length;

function parseThreshold(table: Table): ThresholdRule {
  const rule: ThresholdRule = { users: [], names: [], cgroups: [], units: [], thresholdUs: 0 };
  applyTable(THRESHOLD_SCHEMA, rule, table);
  if (entriesOf(rule) === 0)
    throw new BadValue('matches no task; add users, names, cgroups or units');
  if (rule.thresholdUs === 0)
    throw new BadValue('threshold_us is missing; add one, such as threshold_us = 500');
  return rule;
}

function applyTable<Target>(
  schema: Schema<Target>,
  target: Target,
  table: Table,
  prefix = '',
): string[] {
  return Object.entries(withLowerCaseKeys(table, prefix)).flatMap(([part, value]) => {
    const name = prefix + part;
    const key = schema.get(name);
    if (key) {
      try {
        key.write(target, value);
      } catch (error) {
        if (error instanceof BadValue) error.message = `${name} ${error.message}`;
        throw error;
      }
      return [name];
    }
    const inner = keysUnder(schema, `${name}.`);
    if (inner.length === 0) {
      throw new BadValue(`unknown key ${name.slice(0, 60)}; ${likelyFix(schema, prefix, part)}`);
    }
    if (isTable(value)) return applyTable(schema, target, value, `${name}.`);
    throw new BadValue(`${name} must be a table; write [${name}], then any of ${inner.join(', ')}`);
  });
}

function withLowerCaseKeys(table: Table, prefix: string): Table {
  const lowered: Table = Object.create(null);
  for (const [typed, value] of Object.entries(table)) {
    const key = typed.toLowerCase();
    if (key in lowered) {
      const name = (prefix + key).slice(0, 60);
      throw new BadValue(`${name} is there twice, in different letter case; keep one`);
    }
    lowered[key] = value;
  }
  return lowered;
}

function keysUnder<Target>(schema: Schema<Target>, prefix: string): string[] {
  const names = [...schema.keys()].filter((name) => name.startsWith(prefix));
  if (prefix === '' && schema === SETTINGS_SCHEMA) names.push(RULES_KEY, THRESHOLDS_KEY);
  return [...new Set(names.map((name) => name.slice(prefix.length).split('.')[0]))];
}

function likelyFix<Target>(schema: Schema<Target>, prefix: string, part: string): string {
  const siblings = keysUnder(schema, prefix);
  // In TOML a key belongs to the last table header above it, which is easy to forget.
  if (SETTINGS_SCHEMA.has(part)) return `move ${part} above the first [table] in the file`;
  const sibling = closest(part, siblings);
  if (sibling) return `did you mean ${prefix}${sibling}?`;
  const all = [...SETTINGS_SCHEMA.keys()];
  const elsewhere = closest(part, all) ?? all.find((name) => name.endsWith(`.${part}`));
  if (elsewhere && prefix === '' && schema === SETTINGS_SCHEMA) {
    return `did you mean ${elsewhere.replace(/(.*)\.(.*)/, '$2 under [$1]')}?`;
  }
  return `the keys here are ${siblings.join(', ')}`;
}

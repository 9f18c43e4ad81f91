/** The BPF programs and the daemon declare the tables separately, and must agree. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as layout from '../../../src/tables/feed-layout';
import { FEED_TABLES_BYTES } from '../../../src/tables/feed-tables';
import { RELATIONS } from '../../../src/protocol/names';

const HEADER = 'native-bindings/bpf/tables.h';
const STRUCTS = ['Control', 'Thread', 'Dependency', 'Item', 'Sleeper', 'RequestNote', 'AlarmNote'];

const snakeCase = (name: string): string => name.replace(/\B[A-Z]/g, '_$&').toLowerCase();

/** Const enums leave no names at run time, so they are taken from the source. */
function membersOf(source: string): [group: string, name: string][] {
  return [...source.matchAll(/const enum (\w+) {([^]*?)^}/gm)].flatMap(([, group, body]) =>
    [...body.matchAll(/^ {2}(\w+)/gm)].map(([, name]): [string, string] => [group, name]),
  );
}

function assertionFor([group, name]: [string, string]): string {
  const value = (layout as Record<string, Record<string, unknown>>)[group][name];
  const struct = `struct ${snakeCase(group)}`;
  const inC = !STRUCTS.includes(group)
    ? snakeCase(name).toUpperCase()
    : name === 'Words'
      ? `sizeof(${struct}) / 4`
      : `__builtin_offsetof(${struct}, ${snakeCase(name)}) / 4`;
  return `_Static_assert(${inC} == ${value}, "${group}.${name}");`;
}

test('every constant and offset is the same in C', () => {
  const assertions = membersOf(readFileSync('src/tables/feed-layout.ts', 'utf8')).map(assertionFor);
  expect(assertions.length).toBeGreaterThan(90);
  const input = [
    `#include "${HEADER}"`,
    ...assertions,
    `_Static_assert(sizeof(tables) == ${FEED_TABLES_BYTES}, "FEED_TABLES_BYTES");`,
    ...RELATIONS.map((name, index) => `_Static_assert(BY_${name.toUpperCase()} == ${index}, "");`),
  ].join('\n');
  execFileSync('clang', ['-target', 'bpf', '-fsyntax-only', '-I.', '-xc', '-'], { input });
});

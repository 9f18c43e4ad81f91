/** The build works out from the source where the compiler puts things, and the two must agree. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import * as generated from '../../../generated/rows';
import {
  ERROR_KINDS,
  GUARDS,
  POLICIES,
  RELATIONS,
  THREAD_CLASSES,
} from '../../../src/protocol/names';
import type { Row } from '../../../src/rows/row';
import { importScript } from '../core/scripts';
import { TestCore } from '../core/test-core';

interface Layout {
  enums: Map<string, { members: Record<string, number> }>;
  rows: Map<string, { fields: { name: string; offset: number }[] }>;
}

const { coreFiles, readLayout } = await importScript('layout');
const { enums, rows }: Layout = readLayout();

/** What the compiler makes of each expression. `imports` has the core's file for each name. */
async function compiled(
  imports: string[][],
  expressions: string[],
): Promise<Record<string, number>> {
  const entry = `generated/layout-${process.pid}.ts`;
  const lines = [
    ...imports.map(([name, file]) => `import { ${name} } from '../src/core/${file}';`),
    ...expressions.map((one, index) => `export function at${index}(): usize { return ${one}; }`),
  ];
  writeFileSync(entry, lines.join('\n'));
  onTestFinished(() => rmSync(entry));
  const { compileCore } = await importScript('core');
  const module = new WebAssembly.Module(await compileCore(entry));
  const memory = new WebAssembly.Memory({ initial: 1024 });
  const { exports } = new WebAssembly.Instance(module, {
    env: { memory },
    libc: new TestCore().libc,
  });
  return Object.fromEntries(
    expressions.map((one, index) => [one, (exports[`at${index}`] as () => number)()]),
  );
}

test("every row's size, every field's offset and every table's address is the compiler's", async () => {
  const imports = [['addressOf, bytesOf', 'memory/table']];
  const expected: Record<string, number> = {};
  for (const file of coreFiles()) {
    const source = readFileSync(`src/core/${file}`, 'utf8');
    for (const [, row] of source.matchAll(/^export class (\w+) /gm)) {
      imports.push([row, file.slice(0, -'.ts'.length)]);
      expected[`bytesOf<${row}>()`] = generated[row as keyof typeof generated].bytes;
      for (const { name, offset } of rows.get(row)!.fields)
        expected[`offsetof<${row}>('${name}')`] = offset;
    }
  }
  const core = new TestCore();
  for (const region of ['feed', 'engine', 'setup'] as const) {
    const tables = core[`${region}Tables`];
    for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(tables)).slice(1)) {
      const table: Row | Int32Array = Reflect.get(tables, name);
      imports.push([name, `tables/${region}-tables`]);
      expected[`addressOf(${name})`] = 'address' in table ? table.address : table.byteOffset;
    }
  }
  expect(Object.keys(expected).length).toBeGreaterThan(400);
  expect(await compiled(imports, Object.keys(expected))).toEqual(expected);
});

test.each([
  ['RelationId', RELATIONS.map((name) => `by-${name}`)],
  ['GuardId', GUARDS],
  ['ClassId', THREAD_CLASSES],
  ['PolicyId', POLICIES],
  ['ErrorKind', ERROR_KINDS],
])('each %s is the place of its name', (group, names) => {
  const members = Object.entries(enums.get(group)!.members)
    .filter(([name]) => name !== 'None' && name !== 'Count')
    .map(([name, value]) => [name.toLowerCase(), value]);
  expect(members).toEqual(names.map((name, place) => [name.replace(/[-_]/, ''), place]));
});

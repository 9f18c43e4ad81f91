/** The shape of src/, as its imports give it. Those of types alone count too. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

function importsOf(file: string): string[] {
  return ts
    .preProcessFile(readFileSync(file, 'utf8'), true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => `${join(dirname(file), fileName).replace(/\.[jt]s$/, '')}.ts`);
}

const IMPORTS = new Map(
  readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => [join('src', name), importsOf(join('src', name))]),
);

/** Each file that `start` leads to, with the shortest way there. */
function reachedFrom(start: string): Map<string, string> {
  const ways = new Map(IMPORTS.get(start)?.map((file) => [file, `${start} > ${file}`]));
  for (const [file, way] of ways) {
    for (const next of IMPORTS.get(file) ?? [])
      if (!ways.has(next)) ways.set(next, `${way} > ${next}`);
  }
  return ways;
}

const isIn = (folders: string[], file: string): boolean =>
  folders.some((folder) => file.startsWith(`src/${folder}/`));

test('every import is followed', () => {
  const imported = [...IMPORTS.values()].flat();
  expect(imported.length).toBeGreaterThan(IMPORTS.size);
  expect(imported.filter((file) => file.startsWith('src/') && !existsSync(file))).toEqual([]);
});

test('no file imports itself by way of others', () => {
  expect([...IMPORTS.keys()].flatMap((file) => reachedFrom(file).get(file) ?? [])).toEqual([]);
});

test.each([
  [['startup'], ['service']],
  [['service'], ['startup']],
])('nothing in %j leads to %j', (from, to) => {
  const files = [...IMPORTS.keys()].filter((file) => isIn(from, file));
  expect(files).not.toEqual([]);
  const ways = files.flatMap((file) => [...reachedFrom(file)]);
  expect(ways.filter(([file]) => isIn(to, file)).map(([, way]) => way)).toEqual([]);
});

test('the core imports nothing from outside its folder', () => {
  const imported = [...IMPORTS].flatMap(([file, imports]) => (isIn(['core'], file) ? imports : []));
  expect(imported).not.toEqual([]);
  expect(imported.filter((file) => !isIn(['core'], file))).toEqual([]);
});

const enumsIn = (file: string): string[] =>
  readFileSync(file, 'utf8').match(/(?<=\benum )\w+/g) ?? [];

test.each([
  ['files', [...IMPORTS.keys()].map((file) => basename(file))],
  ['enums', [...IMPORTS.keys()].flatMap(enumsIn)],
])('no two %s share a name', (_, names) => {
  expect(names).not.toEqual([]);
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

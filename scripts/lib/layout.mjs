// Reads the core's rows and tables out of its source, and gives them the places that the compiler does.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT, ScriptError } from './project.mjs';

export const CORE_DIR = 'src/core';
const NUMBER_BYTES = { bool: 1, u8: 1, u16: 2, i32: 4, u32: 4, usize: 4, i64: 8, u64: 8 };
/** For each region that is shared, the one file that describes it. */
const SHARED = {
  Feed: 'tables/feed-tables.ts',
  Engine: 'tables/engine-tables.ts',
  Buffers: 'tables/setup-tables.ts',
};

const alignUp = (bytes, to) => Math.ceil(bytes / to) * to;

export const coreFiles = () =>
  readdirSync(join(ROOT, CORE_DIR), { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .sort();

function statementsOf(file) {
  const text = readFileSync(join(ROOT, CORE_DIR, file), 'utf8');
  const { statements } = ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  return statements.map((node) => ({ file, node }));
}

const evaluate = (node, scope) =>
  new Function(...Object.keys(scope), `return ${node.getText()}`)(...Object.values(scope));

/** By name: `{ file, members }`. A member may be worked out from those before it, and from no other enum. */
function enumsIn(statements) {
  const enums = new Map();
  for (const { file, node } of statements.filter(({ node }) => ts.isEnumDeclaration(node))) {
    const members = {};
    let next = 0;
    for (const { name, initializer } of node.members) {
      members[name.text] = initializer ? evaluate(initializer, members) : next;
      next = members[name.text] + 1;
    }
    enums.set(node.name.text, { file, members });
  }
  return enums;
}

/** By name: `{ name, base, fields, end, bytes }`. A field is `{ name, type, isNullable, offset }`. */
function rowsIn(statements) {
  const nodes = statements
    .map(({ node }) => node)
    .filter((node) => ts.isClassDeclaration(node) && !node.typeParameters);
  const rows = new Map();
  const describe = (name) => {
    if (rows.has(name)) return rows.get(name);
    const [node, twin] = nodes.filter((one) => one.name.text === name);
    if (twin) throw new ScriptError(`two of the core's rows are called ${name}`);
    const base = node.heritageClauses?.[0].types[0].getText();
    let end = base ? describe(base).end : 0;
    const fields = node.members.filter(ts.isPropertyDeclaration).map((field) => {
      const [type, orNull] = field.type.getText().split(' | ');
      // An enum or a pointer has four bytes.
      const bytes = NUMBER_BYTES[type] ?? 4;
      end = alignUp(end, bytes) + bytes;
      return { name: field.name.text, type, isNullable: orNull === 'null', offset: end - bytes };
    });
    return rows.set(name, { name, base, fields, end, bytes: alignUp(end, 8) }).get(name);
  };
  for (const { name } of nodes) describe(name.text);
  return rows;
}

const declarationsIn = (statements) =>
  statements.flatMap(({ node }) =>
    ts.isVariableStatement(node) ? node.declarationList.declarations : [],
  );

/** `{ bytes, tables }`. A table is `{ name, type, count, offset }`, and a single row has no count. */
function regionIn(statements, rows, scope) {
  let bytes = 0;
  const tables = declarationsIn(statements).flatMap(({ name, initializer: call }) => {
    if (!/^(row|table)In</.test(call.getText())) return [];
    const type = call.typeArguments[0].getText();
    const count = call.arguments[1] && evaluate(call.arguments[1], scope);
    const offset = bytes;
    bytes = alignUp(offset + (count ?? 1) * (NUMBER_BYTES[type] ?? rows.get(type).bytes), 8);
    return { name: name.text, type, count, offset };
  });
  return { bytes, tables };
}

export function readLayout() {
  const statements = coreFiles().flatMap(statementsOf);
  const enums = enumsIn(statements);
  const rows = rowsIn(statements);
  const scope = Object.fromEntries([...enums].map(([name, { members }]) => [name, members]));
  const regions = Object.entries(SHARED).map(([name, own]) => [
    name,
    regionIn(
      statements.filter(({ file }) => file === own),
      rows,
      scope,
    ),
  ]);
  const constants = declarationsIn(statements)
    .filter(({ initializer }) => initializer && ts.isNumericLiteral(initializer))
    .filter(({ parent }) => parent.parent.modifiers && parent.flags & ts.NodeFlags.Const)
    .map(({ name, initializer }) => [name.text, Number(initializer.text)]);
  return { enums, rows, regions: Object.fromEntries(regions), constants: new Map(constants) };
}

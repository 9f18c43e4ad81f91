// Writes generated/feed-tables.h: the feed's tables, and the core's constants that the programs name.
import { CORE_DIR } from './layout.mjs';

const C_TYPES = { bool: 'bool', u8: '__u8', u16: '__u16', u32: 'u32', i64: 's64', u64: 'u64' };
const TERMS_FILES = ['tables/feed-terms.ts', 'tables/incident-terms.ts'];
const OTHER_MEMBERS = ['Packed.ResetOnFork', 'RingPart.DataBytes'];

const snakeCase = (name) => name.replace(/\B[A-Z]/g, '_$&').toLowerCase();
const declare = ({ name, type }) => `${C_TYPES[type] ?? 's32'} ${snakeCase(name)};`;
const assertion = (value, expected) => `_Static_assert(${value} == ${expected}, "${value}");`;

/** For a row that extends another, all that do so become a union within that one. */
function structOf(type, rows) {
  const { base } = rows.get(type);
  const row = rows.get(base ?? type);
  const variants = base ? [...rows.values()].filter((one) => one.base === base) : [];
  const struct = `struct ${snakeCase(row.name)}`;
  const union = variants.map(({ fields }) => `\t\tstruct { ${fields.map(declare).join(' ')} };`);
  return [
    `${struct} {`,
    ...row.fields.map((field) => `\t${declare(field)}`),
    ...(union.length > 0 ? ['\tunion {', ...union, '\t};'] : []),
    '} __attribute__((aligned(8)));',
    ...[row, ...variants]
      .flatMap(({ fields }) => fields)
      .map(({ name, offset }) =>
        assertion(`__builtin_offsetof(${struct}, ${snakeCase(name)})`, offset),
      ),
  ];
}

export function rowsForBpf({ enums, rows, regions, constants }, programText) {
  const members = [
    ...[...enums.values()]
      .filter(({ file }) => TERMS_FILES.includes(file))
      .flatMap(({ members }) => Object.entries(members)),
    ...OTHER_MEMBERS.map((path) => path.split('.')).map(([group, name]) => [
      name,
      enums.get(group).members[name],
    ]),
  ];
  const named = [...constants].filter(([name]) => new RegExp(`\\b${name}\\b`).test(programText));
  const rootOf = (type) => rows.get(rows.get(type).base ?? type);
  const { tables, bytes } = regions.Feed;
  const types = [...tables.map(({ type }) => type).filter((type) => rows.has(type)), 'FeedEvent'];
  return [
    `// Made by the build from ${CORE_DIR}/tables/, where the fields are explained.`,
    '#pragma once',
    ...members.map(([name, value]) => `enum { ${snakeCase(name).toUpperCase()} = ${value} };`),
    ...named.map(([name, value]) => `enum { ${name} = ${value} };`),
    ...types.flatMap((type) => structOf(type, rows)),
    'struct feed_tables {',
    ...tables.map(({ name, type, count }) => {
      const cType = rows.has(type) ? `struct ${snakeCase(rootOf(type).name)}` : 's32';
      return `\t${cType} ${snakeCase(name)}${count ? `[${count}]` : ''} __attribute__((aligned(8)));`;
    }),
    '};',
    ...tables.map(({ name, offset }) =>
      assertion(`__builtin_offsetof(struct feed_tables, ${snakeCase(name)})`, offset),
    ),
    assertion('sizeof(struct feed_tables)', bytes),
    '',
  ].join('\n');
}

// Writes generated/rows.ts: a class for each of the core's rows, and one for each shared region.
import { CORE_DIR } from './layout.mjs';

const VIEWS = { u8: 'Uint8', u16: 'Uint16', i32: 'Int32', u32: 'Uint32', usize: 'Uint32' };
const ARRAYS = { u8: 'Uint8Array', i32: 'Int32Array', i64: 'BigInt64Array' };
const REGION_CLASSES = { Feed: 'FeedTables', Engine: 'EngineTables', Buffers: 'SetupTables' };

/** Its type for Node, how it is read, and how `value` is written. Null for a pointer to a table. */
function accessTo({ type, isNullable, offset }, { enums, rows }) {
  const get = (view) => `this.data.get${view}(this.at + ${offset}, true)`;
  const set = (view, value) => `this.data.set${view}(this.at + ${offset}, ${value}, true)`;
  const byte = (code) => code.replace(', true)', ')');
  if (type === 'bool')
    return ['boolean', `${byte(get('Uint8'))} !== 0`, byte(set('Uint8', 'Number(value)'))];
  if (type === 'u8') return ['number', byte(get('Uint8')), byte(set('Uint8', 'value'))];
  if (type === 'i64')
    return ['number', `Number(${get('BigInt64')})`, set('BigInt64', 'BigInt(value)')];
  if (type === 'u64') return ['bigint', get('BigUint64'), set('BigUint64', 'value')];
  if (type === 'Bytes') return ['string', `this.memory.textAt(${get('Uint32')})`];
  if (type in VIEWS) return ['number', get(VIEWS[type]), set(VIEWS[type], 'value')];
  if (enums.has(type)) return [type, get('Int32'), set('Int32', 'value')];
  if (!rows.has(type)) return null;
  const method = isNullable ? 'rowOrNull' : 'row';
  return [
    `${type}${isNullable ? ' | null' : ''}`,
    `this.memory.${method}(${type}, ${get('Uint32')})`,
  ];
}

function classOfRow({ name, base = 'Row', fields, bytes }, layout) {
  const accessors = fields.flatMap((field) => {
    const [type, read, write] = accessTo(field, layout) ?? [];
    return [
      ...(read ? [`  get ${field.name}(): ${type} { return ${read}; }`] : []),
      ...(write ? [`  set ${field.name}(value: ${type}) { ${write}; }`] : []),
    ];
  });
  const size = `  static override get bytes(): number { return ${bytes}; }`;
  return [`export class ${name} extends ${base} {`, size, ...accessors, '}'];
}

function classOfRegion([region, { bytes, tables }]) {
  const getters = tables.map(({ name, type, count, offset }) => {
    const address = `startOf(Region.${region}) + ${offset}`;
    const [result, read] =
      count === undefined
        ? [type, `row(${type}, ${address})`]
        : type in ARRAYS
          ? [ARRAYS[type], `numbers<${ARRAYS[type]}>(${ARRAYS[type]}, ${address}, ${count})`]
          : [`Rows<${type}>`, `rows(${type}, ${address}, ${count})`];
    return `  get ${name}(): ${result} { return this.memory.${read}; }`;
  });
  return [
    `export class ${REGION_CLASSES[region]} {`,
    `  static get bytes(): number { return ${bytes}; }`,
    '  constructor(readonly memory: RowMemory) {}',
    ...getters,
    '}',
  ];
}

export function rowsForNode(layout) {
  const { enums, rows, regions } = layout;
  const types = new Set([...rows.values()].flatMap(({ fields }) => fields.map(({ type }) => type)));
  const imports = [...enums]
    .filter(([name]) => types.has(name) && name !== 'Region')
    .map(
      ([name, { file }]) => `import type { ${name} } from '../${CORE_DIR}/${file.slice(0, -3)}';`,
    );
  return [
    `// Made by the build from the rows in ${CORE_DIR}/, where their fields are explained.`,
    `import { Region, startOf } from '../${CORE_DIR}/memory/regions';`,
    "import { Row, type RowMemory, type Rows } from '../src/rows/row';",
    ...imports,
    ...[...rows.values()].flatMap((row) => classOfRow(row, layout)),
    ...Object.entries(regions).flatMap(classOfRegion),
    '',
  ].join('\n');
}

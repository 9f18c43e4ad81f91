/** Reads the layouts that the kernel publishes in its `format` and `header_page` files. */

export interface Field {
  offset: number;
  size: number;
}

export interface EventFormat {
  id: number;
  fields: Map<string, Field>;
  /** The names of those that hold a string. */
  texts: string[];
  /** The flags that the text output names, such as I_DIRTY_PAGES. Their bits move between versions. */
  flags: Map<string, number>;
}

/** A page of a ring buffer, in bytes. */
export interface PageFormat {
  timeOffset: number;
  commitOffset: number;
  dataOffset: number;
  size: number;
}

export class FormatError extends Error {}

function parseFields(text: string): Map<string, Field> {
  const lines = text.matchAll(/field:[^;\n]*?(\w+)(?:\[\w*\])?;\s*offset:(\d+);\s*size:(\d+);/g);
  return new Map(
    Array.from(lines, ([, name, offset, size]) => [name, { offset: +offset, size: +size }]),
  );
}

export function fieldNamed(fields: Map<string, Field>, name: string): Field {
  const field = fields.get(name);
  if (!field) throw new FormatError(`it has no field "${name}"`);
  return field;
}

export function parseEventFormat(text: string): EventFormat {
  const id = /^ID: (\d+)$/m.exec(text);
  if (!id) throw new FormatError('it has no ID');
  const flags = text.matchAll(/\{\s*\(1U? << (\d+)\), "(\w+)"\s*\}/g);
  const texts = text.matchAll(/field:(?:__data_loc char\[\] (\w+)|char (\w+)\[\w+\]);/g);
  return {
    id: Number(id[1]),
    fields: parseFields(text),
    texts: Array.from(texts, ([, dynamic, fixed]) => dynamic ?? fixed),
    flags: new Map(Array.from(flags, ([, bit, name]) => [name, 1 << Number(bit)])),
  };
}

export function parsePageFormat(text: string): PageFormat {
  const fields = parseFields(text);
  const [time, commit, data] = ['timestamp', 'commit', 'data'].map((n) => fieldNamed(fields, n));
  const isAligned = (time.offset | commit.offset | data.offset | data.size) % 4 === 0;
  const isInOrder = Math.max(time.offset + 8, commit.offset + 4) <= data.offset && data.size > 0;
  if (!isAligned || !isInOrder) throw new FormatError('its pages have an unknown layout');
  return {
    timeOffset: time.offset,
    commitOffset: commit.offset,
    dataOffset: data.offset,
    size: data.offset + data.size,
  };
}

/** Reads from a WebAssembly binary which parameters are 64 bits wide. No stable API tells. */

const enum Section {
  Types = 1,
  Imports,
  Functions,
  Exports = 7,
}

const I64 = 0x7e;
const FUNCTION = 0;

/** By the name of each exported function. The module may import only functions and a memory. */
export function wideParameters(binary: Uint8Array): Map<string, boolean[]> {
  let at = 8;
  const number = (): number => {
    const byte = binary[at++];
    return byte < 0x80 ? byte : byte - 0x80 + number() * 0x80;
  };
  const list = <T>(item: () => T): T[] => Array.from({ length: number() }, item);
  const name = (): string => String.fromCharCode(...list(() => binary[at++]));

  const types: boolean[][] = [];
  const functions: boolean[][] = [];
  const exported = new Map<string, boolean[]>();
  const readers: Partial<Record<number, () => void>> = {
    [Section.Types]: () => {
      const [, parameters] = [number(), list(number), list(number)];
      types.push(parameters.map((type) => type === I64));
    },
    [Section.Imports]: () => {
      const [, , kind, typeOrHasMaximum] = [name(), name(), number(), number()];
      if (kind === FUNCTION) functions.push(types[typeOrHasMaximum]);
      else for (let limit = 0; limit <= typeOrHasMaximum; limit++) number();
    },
    [Section.Functions]: () => functions.push(types[number()]),
    [Section.Exports]: () => {
      const [key, kind, index] = [name(), number(), number()];
      if (kind === FUNCTION) exported.set(key, functions[index]);
    },
  };
  while (at < binary.length) {
    const [reader, bytes] = [readers[number()], number()];
    if (reader) list(reader);
    else at += bytes;
  }
  return exported;
}

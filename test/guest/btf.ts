/** Makes a kernel's BTF describe another kernel. */

const enum BtfKind {
  Int = 1,
  Array = 3,
  Struct,
  Union,
  Enum,
  Typedef = 8,
  FunctionPrototype = 13,
  Variable,
  Section,
  Tag = 17,
  Enum64 = 19,
}

/** What follows a type's twelve bytes: once, or for each of its members. */
const ONCE = new Map([
  [BtfKind.Int, 4],
  [BtfKind.Array, 12],
  [BtfKind.Variable, 4],
  [BtfKind.Tag, 4],
]);
const EACH = new Map([
  [BtfKind.Struct, 12],
  [BtfKind.Union, 12],
  [BtfKind.Enum, 8],
  [BtfKind.FunctionPrototype, 8],
  [BtfKind.Section, 12],
  [BtfKind.Enum64, 12],
]);

/** The word to write, and where, so that the ring buffer's lock is a spinlock_t, as before its fix. */
export function sleepingRingLock(btf: Buffer): { at: number; word: number } {
  const [header, typesAt, typesBytes, namesAt] = [4, 8, 12, 16].map((at) => btf.readUInt32LE(at));
  const nameAt = (at: number): string => {
    const start = header + namesAt + btf.readUInt32LE(at);
    return btf.toString('latin1', start, btf.indexOf(0, start));
  };
  let [spinlock, member] = [0, 0];
  for (let at = header + typesAt, id = 1; at < header + typesAt + typesBytes; id++) {
    const kind = btf[at + 7] & 31;
    const end = at + 12 + (ONCE.get(kind) ?? 0) + (EACH.get(kind) ?? 0) * btf.readUInt16LE(at + 4);
    if (kind === BtfKind.Typedef && nameAt(at) === 'spinlock_t') spinlock = id;
    if (kind === BtfKind.Struct && nameAt(at) === 'bpf_ringbuf')
      for (let next = at + 12; next < end; next += 12)
        if (nameAt(next) === 'spinlock') member = next;
    at = end;
  }
  if (spinlock === 0 || member === 0) throw new Error('This BTF has no ring buffer with a lock');
  return { at: member + 4, word: spinlock };
}

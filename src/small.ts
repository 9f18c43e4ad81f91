/**
 * V8 allocates any number but a "small integer" that is passed, returned or kept in a field. Those
 * have 32 bits on a 64-bit CPU, and 31 on a 32-bit one. So whatever can fill a word (a time, an
 * address, a hash, a running total) is cut to that width where it enters, and wraps there.
 *
 * Within one compiled function, all 32 bits are free. That is why there is no `small(number)`.
 */
export const SPARE_BITS = process.arch === 'arm' || process.arch === 'ia32' ? 1 : 0;

export function smallAt(words: Int32Array, at: number): number {
  return (words[at] << SPARE_BITS) >> SPARE_BITS;
}

export function wrappingSum(a: number, b: number): number {
  return ((a + b) << SPARE_BITS) >> SPARE_BITS;
}

export function wrappingDifference(a: number, b: number): number {
  return ((a - b) << SPARE_BITS) >> SPARE_BITS;
}

export function wrappingProduct(a: number, b: number): number {
  return (Math.imul(a, b) << SPARE_BITS) >> SPARE_BITS;
}

/**
 * A field of one or two words travels as `smallAt` and this, which begins with the bit that the
 * first had no room for. Of two words, a 32-bit CPU keeps 62 bits.
 */
export function restAt(words: Int32Array, at: number, isLong: boolean): number {
  // With no branch around the load, which V8 would leave slow if the rehearsal had not taken it.
  const next = words[at + (isLong ? 1 : 0)] & (isLong ? -1 : 0);
  return (((next << SPARE_BITS) | ((words[at] >> 31) & SPARE_BITS)) << SPARE_BITS) >> SPARE_BITS;
}

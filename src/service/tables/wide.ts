/** Puts together what the reactor keeps as small integers. */
import { SPARE_BITS } from '../../small';

const BITS = 32 - SPARE_BITS;

/** A count that has wrapped into the negative. */
export const unsigned = (small: number): number => (small << SPARE_BITS) >>> SPARE_BITS;

/** A field from its two parts: see `restAt`. */
export const joined = (low: number, rest: number): bigint =>
  (BigInt(unsigned(rest)) << BigInt(BITS)) | BigInt(unsigned(low));

/** In hexadecimal. The top bits of a 64-bit kernel's addresses are all alike. */
export const addressAt = (words: Int32Array, at: number): string =>
  BigInt.asUintN(64, BigInt.asIntN(2 * BITS, joined(words[at], words[at + 1]))).toString(16);

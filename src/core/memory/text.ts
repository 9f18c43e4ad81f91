/** The core has no strings but constants. A text is bytes that end at a zero. Node runs this file too. */
import { Bytes } from './table';

export const enum NameBytes {
  /** What the kernel keeps of any thread's name, with the final zero. */
  Short = 16,
  /** What /proc shows of a kernel thread's. */
  Full = 64,
}

export const enum Ascii {
  Newline = 10,
  Space = 32,
  Hash = 35,
  Dollar = 36,
  Open = 40,
  Close = 41,
  Star = 42,
  Slash = 47,
  Zero = 48,
  Nine = 57,
  Colon = 58,
  QuestionMark = 63,
  Backslash = 92,
  LowerN = 110,
}

export function isDigit(byte: i32): bool {
  return byte >= Ascii.Zero && byte <= Ascii.Nine;
}

export function numberAt(text: Bytes, at: i32): i64 {
  let number: i64 = 0;
  while (isDigit(text[at])) number = number * 10 + text[at++] - Ascii.Zero;
  return number;
}

/** In a prefix, `#` stands for a number and `$` for the end of the text. */
export function hasPrefix(text: Bytes, at: i32, prefix: string): bool {
  for (let index = 0; index < prefix.length; index++) {
    const wanted = prefix.charCodeAt(index);
    if (wanted === Ascii.Hash) {
      if (!isDigit(text[at])) return false;
      while (isDigit(text[at])) at++;
    } else if (<i32>text[at++] !== (wanted === Ascii.Dollar ? 0 : wanted)) {
      return false;
    }
  }
  return true;
}

/** Copies at most `most` bytes, and adds the zero. Returns the length. */
export function copyText(to: Bytes, from: Bytes, most: i32): i32 {
  let length = 0;
  for (; length < most && from[length] !== 0; length++) to[length] = from[length];
  to[length] = 0;
  return length;
}

/** As far as the kernel keeps names. */
export function isSameShortName(one: Bytes, other: Bytes): bool {
  for (let at = 0; at < NameBytes.Short - 1; at++) {
    if (one[at] !== other[at]) return false;
    if (one[at] === 0) break;
  }
  return true;
}

/** These two add the zero, and return where it is. */
export function writeText(to: Bytes, at: i32, text: string): i32 {
  for (let index = 0; index < text.length; index++) to[at++] = <u8>text.charCodeAt(index);
  to[at] = 0;
  return at;
}

export function writeNumber(to: Bytes, at: i32, number: i64): i32 {
  const digit = number % 10;
  if (number > digit) at = writeNumber(to, at, (number - digit) / 10);
  to[at++] = <u8>(Ascii.Zero + digit);
  to[at] = 0;
  return at;
}

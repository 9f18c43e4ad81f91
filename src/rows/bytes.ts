import type { Bytes } from '../core/memory/table';

/** The core's texts end at a zero. One within a pattern would cut it short, so it becomes a noncharacter. */
export const zeroEnded = (text: string): Buffer =>
  Buffer.from(`${text.replaceAll('\0', '\uffff')}\0`);

/** A text for those of the core's functions that Node runs too. They only index it. */
export const bytesOfText = (text: string): Bytes => zeroEnded(text) as unknown as Bytes;

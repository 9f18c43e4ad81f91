import type { Bytes } from '../core/memory/table';

/** A text for those of the core's functions that Node runs too. They only index it. */
export const bytesOfText = (text: string): Bytes => Buffer.from(`${text}\0`) as unknown as Bytes;

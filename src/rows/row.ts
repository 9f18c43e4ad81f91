/** How Node reads and writes the core's rows. The build makes a subclass for each, in generated/rows.ts. */
import { REGION_BYTES } from '../core/memory/regions';
import { NameBytes } from '../core/memory/text';

export interface RowType<T extends Row> {
  readonly bytes: number;
  new (memory: RowMemory, address: number): T;
}

type NumbersType<T> = new (buffer: ArrayBuffer, offset: number, count: number) => T;

export function textIn(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return Buffer.from(bytes.subarray(0, end < 0 ? undefined : end)).toString();
}

/** A text that the feed has stored as 64-bit words. */
export const textInWords = (...words: bigint[]): string =>
  textIn(new Uint8Array(BigUint64Array.from(words).buffer));

export class Row {
  static get bytes(): number {
    return 0;
  }

  protected readonly data: DataView;
  protected readonly at: number;

  /** `address` is the one in the core's memory. */
  constructor(
    readonly memory: RowMemory,
    readonly address: number,
  ) {
    this.data = memory.regionAt(address);
    this.at = address % REGION_BYTES;
  }
}

export class Rows<T extends Row> {
  constructor(
    private readonly memory: RowMemory,
    private readonly type: RowType<T>,
    readonly address: number,
    readonly length: number,
  ) {}

  at(index: number): T {
    return this.memory.row(this.type, this.addressOf(index));
  }

  first(count = this.length): T[] {
    const { memory, type, address } = this;
    const { bytes } = type;
    const rows: T[] = [];
    for (let index = 0; index < count; index++)
      rows.push(memory.row(type, address + index * bytes));
    return rows;
  }

  /** Keeps no object for the others, which matters in a large table. */
  filter(isWanted: (row: T) => boolean, count = this.length): T[] {
    const found: T[] = [];
    for (let index = 0; index < count; index++)
      if (isWanted(new this.type(this.memory, this.addressOf(index)))) found.push(this.at(index));
    return found;
  }

  addressOf(index: number): number {
    return this.address + index * this.type.bytes;
  }

  indexOf(row: Row): number {
    return (row.address - this.address) / this.type.bytes;
  }
}

/** Some regions of the core's memory, wherever this process has them. It gives one object for each row. */
export class RowMemory {
  private readonly known = new Map<number, Row>();

  /** By Region. */
  constructor(private readonly regions: Partial<Record<number, DataView>>) {}

  /** All of it, in the process that runs the core. */
  static whole(buffer: ArrayBuffer): RowMemory {
    const count = Math.ceil(buffer.byteLength / REGION_BYTES);
    return new RowMemory(
      Array.from({ length: count }, (_, region) => new DataView(buffer, region * REGION_BYTES)),
    );
  }

  /** How many objects it keeps. */
  get size(): number {
    return this.known.size;
  }

  regionAt(address: number): DataView {
    const region = this.regions[Math.floor(address / REGION_BYTES)];
    if (!region) throw new Error(`no table is mapped at ${address}`);
    return region;
  }

  row<T extends Row>(type: RowType<T>, address: number): T {
    const known = this.known.get(address);
    if (known instanceof type) return known;
    const row = new type(this, address);
    this.known.set(address, row);
    return row;
  }

  rowOrNull<T extends Row>(type: RowType<T>, address: number): T | null {
    return address === 0 ? null : this.row(type, address);
  }

  rows<T extends Row>(type: RowType<T>, address: number, count: number): Rows<T> {
    return new Rows(this, type, address, count);
  }

  numbers<T>(type: NumbersType<T>, address: number, count: number): T {
    const { buffer, byteOffset } = this.regionAt(address);
    return new type(buffer as ArrayBuffer, byteOffset + (address % REGION_BYTES), count);
  }

  textAt(address: number): string {
    return address === 0 ? '' : textIn(this.numbers(Uint8Array, address, NameBytes.Full));
  }
}

/** Makes the state file, and reads one back. Its format is in core/tables/state-format.ts, and the core writes its records. */
import { closeSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { StateRecord as RecordRow } from '../../generated/rows';
import type { Setting } from '../core/os/setting';
import { checksumOf, StateFormat } from '../core/tables/state-format';
import { RowMemory } from '../rows/row';

const MAGIC = 'kprio\0st';
export const STATE_VERSION: number = StateFormat.Version;

/** Places in the file's header, in bytes. */
const enum StateHeader {
  Version = 8,
  Records = 12,
  BootId = 16,
}

export interface StateRecord {
  pid: number;
  /** The thread existed at this time, so one that started later is another thread. */
  seenTicks: number;
  original: Setting;
  from: Setting;
  to: Setting;
  ioPriority: number;
}

export interface State {
  version: number;
  bootId: string;
  records: StateRecord[];
  /** Records that are cut off or fail their checksum. */
  damaged: number;
}

export function emptyState(bootId: string): ArrayBuffer {
  const memory = new ArrayBuffer(StateFormat.Bytes);
  const file = Buffer.from(memory);
  file.write(MAGIC, 'latin1');
  file.writeInt32LE(StateFormat.Version, StateHeader.Version);
  file.writeInt32LE(StateFormat.Records, StateHeader.Records);
  file.write(bootId, StateHeader.BootId, 'latin1');
  return memory;
}

/** Returns null for anything that does not begin as a state file does. */
export function parseState(file: Buffer): State | null {
  if (file.length < StateFormat.HeaderBytes || file.toString('latin1', 0, MAGIC.length) !== MAGIC)
    return null;
  const present = Math.floor((file.length - StateFormat.HeaderBytes) / RecordRow.bytes);
  const used = RowMemory.whole(new Uint8Array(file).buffer)
    .rows(RecordRow, StateFormat.HeaderBytes, present)
    .filter((row) => row.pid !== 0);
  const records = used.filter(isWhole).map(recordIn);
  const cutOff = Math.max(0, file.readInt32LE(StateHeader.Records) - present);
  return {
    version: file.readInt32LE(StateHeader.Version),
    bootId: file
      .toString('latin1', StateHeader.BootId, StateFormat.HeaderBytes)
      .replace(/\0+$/, ''),
    records,
    damaged: cutOff + used.length - records.length,
  };
}

function isWhole({ pid, seenTicksLow, seenTicksHigh, original, checksum }: RecordRow): boolean {
  return checksum === checksumOf(pid, seenTicksLow, seenTicksHigh, original);
}

function recordIn(row: RecordRow): StateRecord {
  const { pid, original, from, to, ioPriority } = row;
  const seenTicks = row.seenTicksHigh * 2 ** StateFormat.LowTickBits + row.seenTicksLow;
  return { pid, seenTicks, original, from, to, ioPriority };
}

function stateWith(bootId: string, records: StateRecord[]): Uint8Array {
  const memory = emptyState(bootId);
  const rows = RowMemory.whole(memory).rows(
    RecordRow,
    StateFormat.HeaderBytes,
    StateFormat.Records,
  );
  records.forEach(({ seenTicks, ...record }, index) => {
    const seenTicksLow = seenTicks % 2 ** StateFormat.LowTickBits;
    const seenTicksHigh = Math.floor(seenTicks / 2 ** StateFormat.LowTickBits);
    const checksum = checksumOf(record.pid, seenTicksLow, seenTicksHigh, record.original);
    Object.assign(rows.at(index), record, { seenTicksLow, seenTicksHigh, checksum });
  });
  return new Uint8Array(memory);
}

/**
 * Returns the open descriptor. The file takes all its space now, so a disk that fills up later
 * cannot make a change unrecordable.
 */
export function createStateFile(path: string, bootId: string, records: StateRecord[] = []): number {
  const draft = `${path}.new`;
  // The directory may be another user's, so no link in it is followed.
  rmSync(draft, { force: true });
  const fd = openSync(draft, 'wx+', 0o600);
  try {
    writeFileSync(fd, stateWith(bootId, records));
    renameSync(draft, path);
    return fd;
  } catch (error) {
    closeSync(fd);
    rmSync(draft, { force: true });
    throw error;
  }
}

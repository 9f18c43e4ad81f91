/**
 * The state file: each kernel thread's original setting, and the one that kprio gave it. The daemon
 * maps it, so recording a change is a store to memory that a kill cannot lose or tear.
 *
 * Format 2, in 32-bit words of the machine's byte order: a header of 16 (two of magic, the version,
 * the number of records, then the boot id as text), and records of 8. Format 1 is the same,
 * but its settings never have Packed.ResetOnFork, and its I/O priorities are all 0.
 */
import { closeSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { mapShared } from '../../native-bindings/libc';
import type { Setting } from '../kernel/setting';
import type { System } from '../kernel/system';

const MAGIC = 'kprio\0st';
export const STATE_VERSION = 2;
/** One for each thread, and a spare. */
const RECORDS = 4097;
const TICKS_PER_WORD = 2 ** 30;

const enum Header {
  Version = 2,
  Records,
  BootId,
  Words = 16,
}

const enum Field {
  /** Written last and cleared first. 0 marks a free record. */
  Pid,
  SeenTicksLow,
  SeenTicksHigh,
  Original,
  Checksum,
  /** The two settings that kprio may have left it with. They differ only during a change. */
  From,
  To,
  /** One that kprio may have left it with, or 0. It had none before. */
  IoPriority,
  Words,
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

/** In place, since it has all 32 bits. */
export function writeChecksum(words: Int32Array, at: number, pid: number): void {
  let sum = pid | 0;
  for (let field = Field.SeenTicksLow; field < Field.Checksum; field++) {
    sum = Math.imul(sum ^ (sum >>> 15), 0x2c1b3c6d) ^ words[at + field];
  }
  words[at + Field.Checksum] = Math.imul(sum, 0x297a2d39);
}

function seenTicksAt(words: Int32Array, at: number): number {
  return words[at + Field.SeenTicksHigh] * TICKS_PER_WORD + words[at + Field.SeenTicksLow];
}

export function emptyState(bootId: string): ArrayBuffer {
  const memory = new ArrayBuffer((Header.Words + RECORDS * Field.Words) * 4);
  Buffer.from(memory).write(MAGIC, 'latin1');
  Buffer.from(memory).write(bootId, Header.BootId * 4, 'latin1');
  new Int32Array(memory).set([STATE_VERSION, RECORDS], Header.Version);
  return memory;
}

/** Returns null for anything that does not begin as a state file does. */
export function parseState(file: Buffer): State | null {
  if (file.length < Header.Words * 4 || file.toString('latin1', 0, MAGIC.length) !== MAGIC)
    return null;
  const words = new Int32Array(new Uint8Array(file).buffer, 0, file.length >> 2);
  const present = Math.floor((words.length - Header.Words) / Field.Words);
  const state: State = {
    version: words[Header.Version],
    bootId: file.toString('latin1', Header.BootId * 4, Header.Words * 4).replace(/\0+$/, ''),
    records: [],
    damaged: Math.max(0, words[Header.Records] - present),
  };
  for (let record = 0; record < present; record++) {
    const at = Header.Words + record * Field.Words;
    const pid = words[at + Field.Pid];
    if (pid === 0) continue;
    const stored = words[at + Field.Checksum];
    writeChecksum(words, at, pid);
    if (words[at + Field.Checksum] !== stored) {
      state.damaged++;
      continue;
    }
    state.records.push({
      pid,
      seenTicks: seenTicksAt(words, at),
      original: words[at + Field.Original],
      from: words[at + Field.From],
      to: words[at + Field.To],
      ioPriority: words[at + Field.IoPriority],
    });
  }
  return state;
}

export class StateFile {
  readonly words: Int32Array;
  private readonly freed = new Int32Array(RECORDS);
  private freeCount = 0;
  private used = 0;
  private spare = RECORDS - 1;

  constructor(memory: ArrayBuffer) {
    this.words = new Int32Array(memory);
  }

  /** Takes all its space now, so a disk that fills up later cannot make a change unrecordable. */
  static create(path: string, bootId: string): StateFile {
    const contents = new Uint8Array(emptyState(bootId));
    const draft = `${path}.new`;
    const fd = openSync(draft, 'w+', 0o600);
    try {
      writeFileSync(fd, contents);
      renameSync(draft, path);
      return new StateFile(mapShared(fd, 0, contents.length, true));
    } finally {
      closeSync(fd);
      rmSync(draft, { force: true });
    }
  }

  /** Returns the record's number, or -1 when there is no room. */
  open(pid: number, original: Setting, system: Pick<System, 'readBootTicks'>): number {
    if (this.freeCount === 0 && this.used === RECORDS - 1) return -1;
    const record = this.freeCount > 0 ? this.freed[--this.freeCount] : this.used++;
    const { words } = this;
    const at = Header.Words + record * Field.Words;
    system.readBootTicks(words, at + Field.SeenTicksLow);
    words[at + Field.Original] = words[at + Field.From] = words[at + Field.To] = original;
    words[at + Field.IoPriority] = 0;
    writeChecksum(words, at, pid);
    Atomics.store(words, at + Field.Pid, pid);
    return record;
  }

  /**
   * Gives the thread another original, and returns its new record. The original and its checksum
   * cannot change in one store, so the old record stays until the new one is whole.
   */
  replace(record: number, original: Setting): number {
    const { words, spare } = this;
    const old = Header.Words + record * Field.Words;
    const at = Header.Words + spare * Field.Words;
    for (let field = Field.SeenTicksLow; field < Field.Words; field++)
      words[at + field] = words[old + field];
    words[at + Field.Original] = original;
    writeChecksum(words, at, words[old + Field.Pid]);
    Atomics.store(words, at + Field.Pid, words[old + Field.Pid]);
    Atomics.store(words, old + Field.Pid, 0);
    this.spare = record;
    return spare;
  }

  /** Before each change, and again after it with both the same. */
  note(record: number, from: Setting, to: Setting): void {
    const at = Header.Words + record * Field.Words;
    this.words[at + Field.From] = from;
    this.words[at + Field.To] = to;
  }

  /** Before it is set, and with 0 after it is taken away. */
  noteIoPriority(record: number, ioPriority: number): void {
    this.words[Header.Words + record * Field.Words + Field.IoPriority] = ioPriority;
  }

  /** Whether the record's pid has gone to another thread since it was opened. */
  isOutlived(record: number, system: System): boolean {
    const at = Header.Words + record * Field.Words;
    return system.isPidReused(this.words[at + Field.Pid], this.words, at + Field.SeenTicksLow);
  }

  close(record: number): void {
    this.words[Header.Words + record * Field.Words + Field.Pid] = 0;
    this.freed[this.freeCount++] = record;
  }
}

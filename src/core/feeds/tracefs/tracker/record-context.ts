/** The circumstances of the record that is being entered in the tables. */
import { Region } from '../../../memory/regions';
import { rowIn } from '../../../memory/table';
import { control, cpuEntries, CpuEntry, Entry } from '../../../tables/feed-tables';
import { EntryFlag, EventKind } from '../../../tables/feed-terms';
import { emit } from '../../ring';

/** Bits of a record's `common_flags`. */
export const enum InInterrupt {
  HardIrqOrNmi = 0x48,
  SoftIrq = 0x10,
}

export const enum Taken {
  Quickly,
  /** With a read of /proc, which costs as much as a whole step. */
  Slowly,
  /** It would be slow, and has to begin the next step. */
  NotYet,
}

@unmanaged
export class RecordContext {
  nowUs!: i64;
  cpu!: i32;
  cpuEntry!: CpuEntry;
  /** The thread that was running. In an interrupt it is a bystander. */
  pid!: i32;
  flags!: i32;
  /** How often tasks have gone to sleep, which fires the wake-up instance. The feed clears it. */
  sleeps!: i32;
  /** Something has been announced that may call for a raise. The feed clears it. */
  hasNews!: bool;
  /** Whether the step has time left for a read of /proc, and what has become of the record. */
  mayReadProc!: bool;
  taken!: Taken;
}

export const context = rowIn<RecordContext>(Region.Private);

export function beginRecord(cpu: i32, pid: i32, flags: i32, nowUs: i64): void {
  context.nowUs = nowUs;
  context.cpu = cpu;
  context.cpuEntry = cpuEntries[cpu];
  context.pid = pid;
  context.flags = flags;
  if (cpu >= control.cpusSeen) control.cpusSeen = cpu + 1;
}

export function isInHardIrq(): bool {
  return (context.flags & InInterrupt.HardIrqOrNmi) !== 0;
}

export function isInSoftirq(): bool {
  return (context.flags & InInterrupt.SoftIrq) !== 0;
}

export function announce(kind: EventKind, id: i32): void {
  emit(kind, id, context.nowUs, 0, 0);
}

export function announceChange(entry: Entry): void {
  announce(entry.tgid === 0 ? EventKind.ThreadChanged : EventKind.TaskChanged, entry.pid);
}

/** Whether the entry is that of a task whose priority is passed on. */
export function counts(entry: Entry | null): bool {
  return entry !== null && entry.priority !== 0 && (entry.flags & EntryFlag.Ignored) === 0;
}

/** What a kernel thread is for. Only threads with PF_KTHREAD get here, so the names are honest. */
import { SPARE_BITS } from '../small';

export const enum TaskFlag {
  Exiting = 0x4,
  Worker = 0x20,
  Kswapd = 0x20000,
  Kthread = 0x200000,
}

export const KTHREADD_PID = 2;

export const enum Kind {
  Other,
  Irq,
  Ksoftirqd,
  Ktimers,
  Napi,
  Worker,
  Rescuer,
  /** The rescuer that runs writeback. */
  FlushRescuer,
  Kswapd,
  /** Carries every wake-up of the daemon. */
  IrqWork,
  Rcu,
  /** Woken all the time, by anyone, for bulk work that nobody in particular waits for. */
  Housekeeping,
  /** The scheduler's and CPU hotplug's own threads. */
  Untouchable,
}

const enum Byte {
  /** In a prefix, `#` stands for a number and `$` for the end of the name. */
  AnyNumber = 35,
  End = 36,
  Slash = 47,
  Zero = 48,
  Nine = 57,
  HighPriority = 72,
  Unbound = 117,
  Secondary = 115,
  Dash = 45,
}

const each = (kind: Kind, names: string): [string, Kind, boolean][] =>
  names.split(' ').map((name) => [name, kind, false]);

/** The first that matches decides. `true`: the number after the slash is the thread's CPU. */
const KINDS: [string, Kind, boolean][] = [
  ['kworker/#:#', Kind.Worker, true],
  ['kworker/u#:#', Kind.Worker, false],
  // 6.6 cuts the name to 15 characters. Before that, a rescuer has its workqueue's bare name.
  ...each(Kind.FlushRescuer, 'kworker/R-write writeback$'),
  ['kworker/R-', Kind.Rescuer, false],
  ['irq/#-', Kind.Irq, false],
  ['ksoftirqd/', Kind.Ksoftirqd, true],
  ['ktimers/', Kind.Ktimers, true],
  ['backlog_napi/', Kind.Napi, true],
  ['napi/', Kind.Napi, false],
  ['kswapd#', Kind.Kswapd, false],
  ['irq_work/', Kind.IrqWork, true],
  ['rcuc/', Kind.Rcu, true],
  ['rcu', Kind.Rcu, false],
  ...each(Kind.Untouchable, 'migration/ idle_inject/ cpuhp/ sugov: watchdogd$'),
  ...each(Kind.Housekeeping, 'pr/ kcompactd khugepaged ksmd khungtaskd kdamond ext4lazyinit'),
  ['', Kind.Other, false],
];

const enum Row {
  Kind,
  HasCpu,
  Prefix,
  Bytes = 20,
}

const ROWS = new Uint8Array(KINDS.length * Row.Bytes);
KINDS.forEach(([prefix, kind, hasCpu], index) =>
  ROWS.set([kind, Number(hasCpu), ...Buffer.from(prefix)], index * Row.Bytes),
);

export function isDigit(byte: number): boolean {
  return byte >= Byte.Zero && byte <= Byte.Nine;
}

/** Here and below, a name starts at `at` in `name`, and ends at a zero byte. */
export function rowFor(name: Uint8Array, at: number): number {
  for (let row = 0; ; row += Row.Bytes) {
    for (let wanted = row + Row.Prefix, next = at; ; wanted++) {
      const byte = ROWS[wanted];
      if (byte === 0) return row;
      if (byte !== Byte.AnyNumber) {
        if (name[next++] !== (byte === Byte.End ? 0 : byte)) break;
      } else {
        if (!isDigit(name[next])) break;
        while (isDigit(name[next])) next++;
      }
    }
  }
}

/** A thread sets its own flags when it first runs, so a new one is known by its name alone. */
export function kindOf(name: Uint8Array, at: number, flags: number): Kind {
  if (flags & TaskFlag.Kswapd) return Kind.Kswapd;
  const kind = ROWS[rowFor(name, at) + Row.Kind];
  const isNamedSo = kind === Kind.Worker || kind === Kind.FlushRescuer;
  return flags & TaskFlag.Worker && !isNamedSo ? Kind.Rescuer : kind;
}

/** The CPU in a per-CPU thread's name, or -1. */
export function cpuOf(name: Uint8Array, at: number): number {
  if (ROWS[rowFor(name, at) + Row.HasCpu] === 0) return -1;
  while (name[at++] !== Byte.Slash);
  return numberAt(name, at);
}

/** For a worker: twice the CPU, plus one for its high-priority pool; negative for an unbound pool. */
export function poolOf(name: Uint8Array, at: number): number {
  while (name[at++] !== Byte.Slash);
  if (name[at] === Byte.Unbound) return -1 - numberAt(name, at + 1);
  const cpu = numberAt(name, at);
  while (isDigit(name[at++]));
  while (isDigit(name[at])) at++;
  return cpu * 2 + (name[at] === Byte.HighPriority ? 1 : 0);
}

/** For an IRQ thread: twice its line, plus one for the second thread of a handler. */
export function lineOf(name: Uint8Array, at: number): number {
  while (name[at++] !== Byte.Slash);
  const line = numberAt(name, at);
  while (isDigit(name[at++]));
  return (line << 1) | (name[at] === Byte.Secondary && name[at + 1] === Byte.Dash ? 1 : 0);
}

/** A number too large for a small integer wraps. */
export function numberAt(text: Uint8Array, at: number): number {
  let number = 0;
  while (isDigit(text[at])) number = (Math.imul(number, 10) + text[at++] - Byte.Zero) | 0;
  return (number << SPARE_BITS) >> SPARE_BITS;
}

/** For callers outside the real-time loop. */
export const nameBytes = (name: string): Uint8Array => new TextEncoder().encode(`${name}\0`);

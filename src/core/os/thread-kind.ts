/** What a kernel thread is for. Only threads with PF_KTHREAD get here, so the names are honest. */
import { Bytes } from '../memory/table';
import { Ascii, hasPrefix, isDigit, numberAt } from '../memory/text';
import { ClassId } from '../policy/terms';

export const enum TaskFlag {
  Exiting = 0x4,
  Worker = 0x20,
  Kswapd = 0x20000,
  Kthread = 0x200000,
}

export const KTHREADD_PID: i32 = 2;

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

function is(name: Bytes, prefix: string): bool {
  return hasPrefix(name, 0, prefix);
}

function kindByName(name: Bytes): Kind {
  if (is(name, 'kworker/#:#') || is(name, 'kworker/u#:#')) return Kind.Worker;
  // 6.6 cuts the name to 15 characters. Before that, a rescuer has its workqueue's bare name.
  if (is(name, 'kworker/R-write') || is(name, 'writeback$')) return Kind.FlushRescuer;
  if (is(name, 'kworker/R-')) return Kind.Rescuer;
  if (is(name, 'irq/#-')) return Kind.Irq;
  if (is(name, 'ksoftirqd/')) return Kind.Ksoftirqd;
  if (is(name, 'ktimers/')) return Kind.Ktimers;
  if (is(name, 'backlog_napi/') || is(name, 'napi/')) return Kind.Napi;
  if (is(name, 'kswapd#')) return Kind.Kswapd;
  if (is(name, 'irq_work/')) return Kind.IrqWork;
  if (is(name, 'rcu')) return Kind.Rcu;
  if (is(name, 'migration/') || is(name, 'idle_inject/') || is(name, 'cpuhp/'))
    return Kind.Untouchable;
  if (is(name, 'sugov:') || is(name, 'watchdogd$')) return Kind.Untouchable;
  if (is(name, 'pr/') || is(name, 'kcompactd') || is(name, 'khugepaged') || is(name, 'ksmd'))
    return Kind.Housekeeping;
  if (is(name, 'khungtaskd') || is(name, 'kdamond') || is(name, 'ext4lazyinit'))
    return Kind.Housekeeping;
  return Kind.Other;
}

/** A thread sets its own flags when it first runs, so a new one is known by its name alone. */
export function kindOf(name: Bytes, flags: i32): Kind {
  if (flags & TaskFlag.Kswapd) return Kind.Kswapd;
  const kind = kindByName(name);
  const isNamedSo = kind === Kind.Worker || kind === Kind.FlushRescuer;
  return flags & TaskFlag.Worker && !isNamedSo ? Kind.Rescuer : kind;
}

export function runsWorkItems(kind: Kind): bool {
  return kind >= Kind.Worker && kind <= Kind.FlushRescuer;
}

export function classOf(kind: Kind): ClassId {
  if (kind === Kind.Irq) return ClassId.Irq;
  if (kind === Kind.Kswapd) return ClassId.Kswapd;
  if (kind >= Kind.Ksoftirqd && kind <= Kind.Napi) return ClassId.Softirq;
  return runsWorkItems(kind) ? ClassId.Worker : ClassId.Kthread;
}

function afterSlash(name: Bytes): i32 {
  let at = 0;
  while (name[at++] !== Ascii.Slash);
  return at;
}

function afterNumber(name: Bytes, at: i32): i32 {
  while (isDigit(name[at])) at++;
  return at;
}

/** The CPU in a per-CPU thread's name, or -1. */
export function cpuOf(name: Bytes): i32 {
  const isBound =
    is(name, 'kworker/#:#') ||
    is(name, 'ksoftirqd/') ||
    is(name, 'ktimers/') ||
    is(name, 'backlog_napi/') ||
    is(name, 'irq_work/') ||
    is(name, 'rcuc/');
  return isBound ? <i32>numberAt(name, afterSlash(name)) : -1;
}

/** For a worker: twice the CPU, plus one for its high-priority pool; negative for an unbound pool. */
export function poolOf(name: Bytes): i32 {
  const at = afterSlash(name);
  if (hasPrefix(name, at, 'u')) return -1 - <i32>numberAt(name, at + 1);
  return <i32>numberAt(name, at) * 2 + (hasPrefix(name, at, '#:#H') ? 1 : 0);
}

/** For an IRQ thread: twice its line, plus one for the second thread of a handler. */
export function lineOf(name: Bytes): i32 {
  const at = afterSlash(name);
  return <i32>numberAt(name, at) * 2 + (hasPrefix(name, afterNumber(name, at), '-s-') ? 1 : 0);
}

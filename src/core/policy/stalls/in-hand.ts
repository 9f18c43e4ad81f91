/** Work that makes a stall by itself. Whoever wants it sleeps in `read` or `poll`, or does not sleep at all. */
import { isCpu } from '../../model/cpus';
import { Kind, runsWorkItems } from '../../os/thread-kind';
import { Kthread } from '../../tables/engine-tables';
import { InHandId } from '../../tables/engine-terms';
import { findThread, servesDevice } from '../../tables/feed-lookup';
import { cpuEntries } from '../../tables/feed-tables';
import { Activity } from '../../tables/feed-terms';
import { poolSlotOf } from '../../tables/notes';

/** After `inHandOf`: when that work came, or 0 if it came before the thread began to starve. */
export let inHandSinceUs: i64 = 0;

/** For a thread that is awake. */
export function inHandOf(thread: Kthread): InHandId {
  const kind = thread.kind;
  inHandSinceUs = 0;
  if (kind === Kind.Irq) return InHandId.Interrupt;
  if (kind === Kind.Napi) return InHandId.Softirq;
  if (kind === Kind.Ksoftirqd) return hasSoftirq(thread) ? InHandId.Softirq : InHandId.None;
  if (runsWorkItems(kind)) return hasAskedItem(thread) ? InHandId.Work : InHandId.None;
  const isHelper = kind === Kind.Other && servesDevice(findThread(thread.entry.wokenBy));
  return isHelper ? InHandId.Interrupt : InHandId.None;
}

/** Every tick can wake ksoftirqd, for the scheduler's own sake. */
function hasSoftirq(thread: Kthread): bool {
  if (!isCpu(thread.cpu)) return false;
  const cpu = cpuEntries[thread.cpu];
  inHandSinceUs = cpu.deviceSoftirqsUs;
  return cpu.deviceSoftirqs !== 0;
}

function hasAskedItem(thread: Kthread): bool {
  const entry = thread.entry;
  const set = thread.poolSet;
  const isOnItem = entry.activity !== Activity.BetweenItems;
  if (isOnItem && entry.runsAskedItem) return true;
  // A per-CPU pool starts no item while a worker is runnable. An unbound one wakes another.
  if (!set || (isOnItem && set.pool < 0)) return false;
  const note = poolSlotOf(set.pool);
  inHandSinceUs = note.sinceUs;
  return note.work !== 0 && note.pool === set.pool;
}

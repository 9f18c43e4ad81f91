/** How the engine's rows and the feed's entries belong together. */
import { Kind } from '../kernel/thread-kind';
import { ClassId } from '../policy/terms';
import { At, Followed, Stall } from './engine-layout';
import { dependencyAt } from './feed-tables';

export function rowOfSlot(slot: number): number {
  return At.Dependencies + slot * Followed.Words;
}

/** Where the feed's entry for a followed dependency starts. */
export function entryOfRow(dependency: number): number {
  return dependencyAt(((dependency - At.Dependencies) / Followed.Words) | 0);
}

export function classOf(kind: Kind): ClassId {
  if (kind === Kind.Irq) return ClassId.Irq;
  if (kind === Kind.Kswapd) return ClassId.Kswapd;
  if (kind >= Kind.Ksoftirqd && kind <= Kind.Napi) return ClassId.Softirq;
  return kind >= Kind.Worker && kind <= Kind.FlushRescuer ? ClassId.Worker : ClassId.Kthread;
}

/** A stall's bit in Waiter.Stalls. */
export function bitOfStall(stall: number): number {
  return 1 << ((stall - At.Stalls) / Stall.Words);
}

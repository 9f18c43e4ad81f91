import { unlessUnreadable } from './files';
import { readByShortcut, TIMER_LIST } from './shortcuts';

/** A CPU has a hard base for each of four clocks, and then a soft one. */
const FIRST_SOFT_CLOCK = 4;
const OVERDUE_NS = 10e6;

/** The CPUs on which a soft high-resolution timer should have expired a while ago. */
export function cpusWithOverdueTimers(root = ''): number[] {
  const text = unlessUnreadable(root + TIMER_LIST, readByShortcut);
  const cpus = new Set<number>();
  let [cpu, clock] = [0, 0];
  for (const line of text?.split('\n') ?? []) {
    cpu = Number(/^cpu: (\d+)/.exec(line)?.[1] ?? cpu);
    clock = Number(/^ clock (\d+):/.exec(line)?.[1] ?? clock);
    const lateNs = Number(/ to -(\d+) nsecs\]/.exec(line)?.[1]);
    if (clock >= FIRST_SOFT_CLOCK && lateNs >= OVERDUE_NS) cpus.add(cpu);
  }
  return [...cpus];
}

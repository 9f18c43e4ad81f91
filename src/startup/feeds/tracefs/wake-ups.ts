import { isPreemptRt } from '../../../kernel/host';
import { Kind } from '../../../core/os/thread-kind';

/**
 * On PREEMPT_RT, a thread carries the feed's wake-ups, and kprio holds it at its own priority.
 * Early real-time patches for 5.10 leave that to the timer softirq, whose thread does too much else.
 */
export function wakeUpGaps(kinds: Kind[], root = ''): string[] {
  if (kinds.includes(Kind.IrqWork) || !isPreemptRt(root)) return [];
  return [
    'This real-time kernel has no irq_work threads, so a hog can keep kprio from waking for up to a second.',
  ];
}

/** How the reports and `doctor` put a stall, and its cure, into words. */
import type { Stall, Waiter, WaitKind, WorkInHand } from '../../protocol/stalls';
import { describeRunner } from '../../text/incident-words';
import { describeDuration } from './words';

export const TOP_PRIORITY = 99;
export const TURN_RELIEF_ON =
  'set enabled = true under [relief] in the configuration, and run kprio reload';

/** What decides, beside the stall itself, what relief can do. */
export interface ReliefLimits {
  ceiling: number;
  daemon: { dryRun: boolean };
}

const AWAITED: Record<WaitKind, string> = {
  work: 'for a work item',
  'grace-period': 'for an RCU grace period',
  'new-thread': 'for a new kernel thread',
  io: 'for block I/O',
  timer: 'for a timer',
  unknown: 'in the kernel, probably for this thread',
};

export function describeStall({ thread, cpu, behind, stalledUs }: Stall): string {
  return (
    `Stall of ${describeDuration(stalledUs)}: ${thread.name} (${thread.pid}) starves on ` +
    `CPU ${cpu} behind ${describeRunner(behind)}`
  );
}

export function describeWaiter(waiter: Waiter): string {
  const { waitsFor, work, through, waitedUs } = waiter;
  // A newer daemon may know of more kinds.
  const awaited = AWAITED[waitsFor] ?? AWAITED.unknown;
  const route = through ? `, through ${through.name} (${through.pid})` : '';
  return (
    `${describeRunner(waiter)} has waited ${describeDuration(waitedUs)} ` +
    `${awaited}${work ? ` (${work})` : ''}${route}`
  );
}

const IN_HAND: Record<WorkInHand['kind'], string> = {
  interrupt: 'an interrupt',
  softirq: 'a softirq',
  work: 'a work item',
};

/** What the thread is needed for, where no waiter is known. */
export function describeNeed({ inHand }: Stall): string {
  if (!inHand) return 'a timer is due there, whose owner is not known';
  const { kind, device, work, workqueue } = inHand;
  const item = [work, workqueue].filter(Boolean).join(' on ');
  return (
    `${IN_HAND[kind] ?? 'work'}${device ? ` of ${device}` : ''}${item ? ` (${item})` : ''} ` +
    'waits there, for whoever wants it'
  );
}

/** What must change before relief can pass a task of this priority, or null. */
export function wayPast(priority: number, ceiling: number): string | null {
  if (priority < ceiling) return null;
  if (priority > TOP_PRIORITY) return 'give the task less runtime, or run it as SCHED_FIFO';
  if (ceiling === TOP_PRIORITY) return `run the task at ${TOP_PRIORITY - 1} or lower`;
  const lower = `run the task below the ceiling (${ceiling})`;
  return priority === TOP_PRIORITY ? lower : `raise ceiling above ${priority}, or ${lower}`;
}

/** What relief does about the stall, and what the user can do. */
export function describeRelief({ relief, behind }: Stall, limits: ReliefLimits): string {
  const obstacle = wayPast(behind.priority, limits.ceiling);
  const isDry = limits.daemon.dryRun;
  switch (relief) {
    case 'off':
      return (
        `Relief is off. To free the waiters, ${TURN_RELIEF_ON}.` +
        (obstacle ? ` For it to pass the task in front, also ${obstacle}.` : '') +
        (isDry ? ' It does nothing in a dry run.' : '')
      );
    case 'on':
      return isDry
        ? 'Relief would give the thread short slices, but this is a dry run. Restart without --dry-run.'
        : 'Relief gives the thread short slices above the task in front. If that is too slow, raise relief.share_percent.';
    case 'barred':
      return obstacle
        ? `Relief may not go above the ceiling. To free the waiters, ${obstacle}.`
        : 'Relief is barred here by relief.cpus, leave_alone_cpus, [classes], or the never_touch or cap of a rule. See kprio check-config.';
    case 'no-higher':
      return (
        'Relief has no priority above the task in front, so the thread runs only if that task ' +
        `yields. To free the waiters, ${obstacle ?? 'lower its priority'}.`
      );
  }
}

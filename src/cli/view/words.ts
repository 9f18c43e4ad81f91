/** How the reports put the daemon's terms into words. */
import { formatCpuList } from '../../kernel/isolation';
import type { Guard, Relation, SchedSetting } from '../../protocol/names';
import type { Route } from '../../protocol/control';

export { describeDuration } from '../../text/durations';

/** Each reads on from a task's name. */
export const RELATION_MEANINGS: Record<Relation, string> = {
  io: 'has block I/O in flight',
  work: 'queued a work item',
  dirty: 'dirtied files that need writing back',
  memory: 'has pages that reclaim can take',
  reclaim: 'allocates while memory is short',
  handoff: 'woke the thread to do something for it',
  chain: 'needs a thread that passed its work on',
  learned: 'has had its input through it before',
  blocked: 'waits in the kernel while the thread starves',
  input: 'has a device or timer open whose input had to wait',
};

/** Each describes a thread, and holds for a dry run too. */
export const GUARD_MEANINGS: Record<Guard, string> = {
  lift: 'as high as the highest task that needs it, since less would not get it a CPU',
  'default-floor': 'held at its default, since a task above that default needs it',
  reclaim: 'raised in full, since memory is short',
  background: 'raised only just past a task that starves it, since its work is in the background',
  budget: 'held back, since its CPU budget for this period is spent',
  outranked: 'left in the normal class, since it would starve even if raised',
  rescuer: 'a rescuer at work, which takes turns with the threads that make a new worker',
  'shared-line': 'not lowered, since its IRQ line may serve more than one disk',
  starved: 'back at its default, since it was kept waiting below that',
  rule: 'set by a floor, cap or idle priority in the configuration',
  input: 'let past a busy task while it needs little CPU time, since it may bring input',
  relief: 'given a short slice above the task that starves it, since another task waits for it',
  'other-work': "busy with someone else's work item, and so no higher than that item needs",
  spin: 'one above a task that spins on input that it may bring, or at the ceiling',
};

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number} ${number === 1 ? noun : plural}`;
}

export function listSome(items: string[], most = 3): string {
  const hidden = items.length - most;
  return items.slice(0, most).join(', ') + (hidden > 0 ? ` and ${hidden} more` : '');
}

export function describeCpus(cpus: number[]): string {
  return `${new Set(cpus).size === 1 ? 'CPU' : 'CPUs'} ${formatCpuList(cpus)}`;
}

export function describeSetting({ policy, priority, nice }: SchedSetting): string {
  if (priority > 0) return `${policy} ${priority}`;
  return policy === 'other' ? `nice ${nice}` : policy;
}

export function describeRoute(via: Route): string {
  switch (via.kind) {
    case 'none':
      return '';
    case 'device':
      return via.name;
    case 'work':
      return via.function ?? via.address ?? '';
    case 'thread':
      return `${via.name} (${via.pid})`;
    case 'inodes':
      return [...new Set(via.inodes.map(({ device }) => device))]
        .map((name) => {
          const numbers = via.inodes.flatMap(
            ({ device, inode }) => (device === name && inode) || [],
          );
          return numbers.length > 0 ? `${name} inode ${numbers.join(', ')}` : name;
        })
        .join('; ');
  }
}

/** Short, and without an exponent for a tiny rt_page_ratio. */
export function describeNumber(value: number): string {
  return String(Number(value.toFixed(value < 1 ? 4 : 2)));
}

export function describeTaskPriority(priority: number): string {
  return priority > 99 ? 'deadline' : String(priority);
}

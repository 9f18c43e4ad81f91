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
  input:
    'has a device or timer open whose input had to wait. That input may have been for another task',
};

export const GUARD_MEANINGS: Record<Guard, string> = {
  lift: "the equation's result would not get it a CPU, so it is at max(R)",
  'default-floor': 'held at its default, since a task above that default depends on it',
  reclaim: 'memory is short, so rt_page_ratio is left out',
  background: 'a background thread is boosted only just past the task that starves it',
  budget: 'its CPU budget for this period is spent',
  outranked: 'it would starve even with its boost, so it keeps its share of normal-class time',
  rescuer: 'a rescuer at work takes turns with the threads that make a new worker',
  'shared-line': 'its IRQ line is not known to serve one disk alone, so it is not lowered',
  starved: 'it was kept waiting below its default, so it has that default back',
  rule: 'a floor, cap or idle priority from the configuration applies',
  input: 'an interrupt woke it, so it may pass the hog in its way while it needs little CPU time',
  relief: 'a task waits for it, so it has a short slice above the task that starves it',
  'other-work':
    "a worker that is busy with someone else's item has no more than that owner's priority",
  spin: 'a task spins on the input that it brings, so it is one above that task',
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

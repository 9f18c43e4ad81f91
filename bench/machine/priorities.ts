/** Sets kernel threads' priorities by hand, as an administrator would, and puts them back. */
import { listNumbered } from '../../src/kernel/files';
import { isKernelThread, readProcStat, type ProcStat } from '../../src/kernel/proc-stat';
import { command } from './command';
import type { Scope } from './scope';

const CHRT_POLICIES: Record<number, string> = { 0: '-o', 1: '-f', 2: '-r', 3: '-b', 5: '-i' };
const SCHED_FIFO = 1;

/** SCHED_FIFO at `priority` for the kernel threads whose names match. */
export interface FixedPriority {
  threads: RegExp;
  priority: number;
}

type Thread = ProcStat & { pid: number };

export function kernelThreads(): Thread[] {
  return listNumbered('/proc').flatMap((pid) => {
    const stat = readProcStat(pid);
    return stat && isKernelThread(stat) ? { ...stat, pid } : [];
  });
}

async function apply(threads: Thread[]): Promise<void> {
  // An idle worker may exit at any moment.
  const lines = threads.map(
    ({ pid, policy, priority }) =>
      `chrt ${CHRT_POLICIES[policy]} -p ${priority} ${pid} || [ ! -e /proc/${pid} ] || failed=1`,
  );
  if (lines.length > 0)
    await command('sh', '-c', ['failed=0', ...lines, 'exit $failed'].join('\n'));
}

/** Whatever changes until the scope ends is put back. */
export function preservePriorities(scope: Scope, threads = kernelThreads()): void {
  scope.defer(() =>
    apply(
      threads.filter((before) => {
        const now = readProcStat(before.pid);
        if (now?.startTicks !== before.startTicks) return false;
        return now.policy !== before.policy || now.priority !== before.priority;
      }),
    ),
  );
}

export async function fixPriorities(scope: Scope, fixed: FixedPriority): Promise<void> {
  const chosen = kernelThreads().filter(({ name }) => fixed.threads.test(name));
  preservePriorities(scope, chosen);
  await apply(
    chosen.map((thread) => ({ ...thread, policy: SCHED_FIFO, priority: fixed.priority })),
  );
}

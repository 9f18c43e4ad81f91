/**
 * The load balancer counts only normal threads. So a boosted one that waits behind a hog makes its
 * CPU look free, and a normal thread may be moved there, and left there.
 */
import type { Displacement } from './delays';
import { hasLeftNormalClass, isKernelThread, taskOf, type Run } from './run';
import { during, subtract, type Interval, type Thread } from './timeline';

const PER_CPU_THREAD = /^(kworker|ksoftirqd)\/\d/;

function mayMove(run: Run, thread: Thread): boolean {
  if (isKernelThread(run, thread)) return !PER_CPU_THREAD.test(thread.name);
  return taskOf(run, thread)?.cpu === undefined;
}

/** When a boosted thread waited on the same CPU, while the other had room for normal ones. */
export function strandedParts(run: Run, displacement: Displacement): Interval[] {
  const { thread, cpu } = displacement.waiter;
  if (!mayMove(run, thread)) return [];
  const boosted = run.threads
    .flatMap(({ spans }) => during(spans, displacement))
    .filter(
      (span) => span.state === 'runnable' && span.cpu === cpu && hasLeftNormalClass(run, span),
    );
  const withoutBoosted = boosted.reduce(subtract, [displacement]);
  const otherIsTaken = during(run.runs[1 - cpu] ?? [], displacement).filter(
    (span) => span.priority > 0,
  );
  return [...withoutBoosted, ...otherIsTaken].reduce(subtract, [displacement]);
}

/** Gives each moment of a task's delay a cause or an excuse, and holds each cause to its allowance. */
import { delaysOf, type Displacement } from './delays';
import { Excuses } from './excuses';
import { hasLeftNormalClass, isDaemon, isKernelThread, stockPriority, type Run } from './run';
import { strandedParts } from './stranded';
import type { System, Task } from './system';
import type { Interval } from './timeline';

export type Cause =
  /** A thread ran in front only through a boost, and for no task as high as the victim. */
  | 'boost'
  /** A thread was raised to one above a task that does not spin, and no higher task can be the reason. */
  | 'above'
  /** The task waited for a thread that was below its default, and would otherwise have run. */
  | 'lowered'
  /** The task waited for a thread whose boost stayed below a hog, outside the normal class's 5%. */
  | 'outranked'
  /** A normal thread stayed behind a hog, on a CPU that a boost had made look free. */
  | 'stranded'
  /** A normal thread ran in front of a real-time one, as the fair server may for 50 ms. */
  | 'fair-server'
  | 'daemon'
  /** The lost benefit: the task waited for a thread that was behind lower work. */
  | 'unhelped';

export interface Finding {
  task: Task;
  cause: Cause;
  lostMs: number;
  allowedMs: number;
  /** What makes up the loss, in the order of time. */
  evidence: Displacement[];
}

/** In one delay. docs/search.md has the reasons. */
export function allowancesMs({ policy, feed, cpus }: System): Record<Cause, number> {
  const isAdaptive = policy === 'adaptive';
  // QEMU runs two CPUs in turns, so whatever one does can take twice as long.
  return {
    boost: 2 * cpus,
    above: 0,
    lowered: isAdaptive ? 5 * cpus : 100,
    outranked: 350,
    stranded: 100,
    'fair-server': 110,
    daemon: 22 * cpus,
    unhelped: isAdaptive ? { ebpf: 10, tracefs: 30 }[feed] : Infinity,
  };
}

/** The daemon, and light input, may each take a tenth of a CPU over time. */
const FORGIVEN_PER_MS = 1 / 9;

/** Only a task that spins on its answer may have a thread above itself. */
const canLend = ({ priority, waits }: Task, given: number): boolean =>
  priority + Number(waits === 'spins') >= given;

/** Nothing if the stock kernel would have run the same thread there. */
function causeOf(run: Run, task: Task, { waiter, runner }: Displacement): Cause | undefined {
  if (isDaemon(run, runner.thread)) return 'daemon';
  if (runner.isInherited) return undefined;
  if (runner.priority === 0 && waiter.priority > 0) return 'fair-server';
  const waiterStock = stockPriority(run, waiter.thread);
  const runnerStock = stockPriority(run, runner.thread);
  const isRaised = runner.priority > runnerStock && isKernelThread(run, runner.thread);
  const isOneAbove = isRaised && runner.priority === task.priority + 1;
  if (isOneAbove && !run.system.tasks.some((each) => canLend(each, runner.priority)))
    return 'above';
  if (waiter.priority < waiterStock && runner.priority < waiterStock) return 'lowered';
  if (runnerStock < task.priority) {
    if (runner.priority > runnerStock && runnerStock < waiterStock) return 'boost';
    if (run.system.policy === 'adaptive' && waiterStock < task.priority) return 'unhelped';
  }
  if (run.system.throttling && hasLeftNormalClass(run, waiter)) return 'outranked';
  return run.system.cpus > 1 && waiter.priority === 0 && runner.priority > 0
    ? 'stranded'
    : undefined;
}

/** The worst stretch of one delay. A long delay is forgiven a little between its losses. */
function worstStretch(losses: Displacement[]): Pick<Finding, 'lostMs' | 'evidence'> {
  let worst = { lostMs: 0, first: 0, end: 0 };
  let [lostMs, first] = [0, 0];
  for (const [index, { from, to }] of losses.entries()) {
    if (index > 0) lostMs -= Math.max(0, from - losses[index - 1].to) * FORGIVEN_PER_MS;
    if (lostMs <= 0) [lostMs, first] = [0, index];
    lostMs += to - from;
    if (lostMs > worst.lostMs) worst = { lostMs, first, end: index + 1 };
  }
  return { lostMs: worst.lostMs, evidence: losses.slice(worst.first, worst.end) };
}

function lossesByCause(
  run: Run,
  excuses: Excuses,
  task: Task,
  delay: Displacement[],
): Map<Cause, Displacement[]> {
  const losses = new Map<Cause, Displacement[]>();
  for (const displacement of delay) {
    const cause = causeOf(run, task, displacement);
    if (!cause) continue;
    let parts: Interval[] = [displacement];
    if (cause === 'boost' || cause === 'unhelped')
      parts = excuses.unexcused(displacement.runner, task);
    if (cause === 'stranded') parts = strandedParts(run, displacement);
    if (!losses.has(cause)) losses.set(cause, []);
    losses.get(cause)?.push(...parts.map(({ from, to }) => ({ ...displacement, from, to })));
  }
  return losses;
}

/** Each task's worst loss from each cause, whether or not it is within the allowance. */
export function worstLosses(run: Run): Finding[] {
  const excuses = new Excuses(run);
  const allowances = allowancesMs(run.system);
  return run.system.tasks.flatMap((task) => {
    const worst = new Map<Cause, Finding>();
    for (const delay of delaysOf(run, task))
      for (const [cause, losses] of lossesByCause(run, excuses, task, delay)) {
        const stretch = worstStretch(losses);
        if (stretch.lostMs > (worst.get(cause)?.lostMs ?? 0))
          worst.set(cause, { task, cause, allowedMs: allowances[cause], ...stretch });
      }
    return [...worst.values()];
  });
}

export const isOverAllowance = ({ lostMs, allowedMs }: Finding): boolean => lostMs > allowedMs;

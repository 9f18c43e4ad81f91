/** Decides whether kprio harmed a task, from a run without it and a run with it. */
import type { PolicyName } from '../../../src/protocol/names';
import type { Outcome, Run } from './run';
import { shareResource, type System, type Task } from './system';

export interface Harm {
  /** An index into the system's tasks. */
  task: number;
  /** A longer worst response, or less of the run spent keeping up. */
  kind: 'stall' | 'progress';
  lostMs: number;
  allowedMs: number;
}

/** Two runs of one system differ by this much. A disk's own time is the host's. */
const NOISE = { stallMs: 60, shareOfStall: 0.1, shareOfRun: 0.1 };
/** The documented costs. */
const DAEMON_SHARE = 0.1;
const LOWERED_IRQ_MS: Record<PolicyName, number> = { adaptive: 5, weighted: 100, max: 100 };
const IRQ_PRIORITY = 50;
const THROTTLING_PERIOD_MS = 1000;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

export const worstMs = ({ responsesMs }: Outcome): number => Math.max(0, ...responsesMs);

/** A hog's CPU time. For another task, the periods whose release was answered in time. */
export function progressMs(task: Task, outcome: Outcome, graceMs = 0): number {
  if (task.work === 'hog') return outcome.cpuMs;
  return outcome.responsesMs.filter((ms) => ms <= task.periodMs + graceMs).length * task.periodMs;
}

/** How long a task's jobs were under way. Jobs that overlap count once. */
function waitedMs(task: Task, { responsesMs }: Outcome): number {
  return sum(responsesMs.map((ms) => Math.min(ms, task.periodMs)));
}

/**
 * The CPU time that rightly went elsewhere: what higher tasks gained, and what kernel threads used
 * for them. Kernel threads cannot have worked for a task longer than it waited, and a hog never
 * waits. Writeback and reclaim are the exception, since they run ahead of the task's need.
 */
export function excusedMs({ tasks }: System, victim: number, stock: Run, kprio: Run): number {
  let [gainedMs, demandMs] = [0, 0];
  for (const [index, task] of tasks.entries()) {
    // An equal FIFO task cannot be preempted either.
    if (index === victim || task.priority < Math.max(1, tasks[victim].priority)) continue;
    gainedMs += Math.max(0, kprio.outcomes[index].cpuMs - stock.outcomes[index].cpuMs);
    const runsAhead = ['write', 'read', 'touch'].includes(task.work);
    demandMs += runsAhead ? Infinity : waitedMs(task, kprio.outcomes[index]);
  }
  return gainedMs + Math.min(demandMs, sum(kprio.kernelThreads.map(({ cpuMs }) => cpuMs)));
}

/** Only a disk's IRQ thread is lowered, and only for a real-time task below its default. */
function loweredIrqMs({ tasks, policy }: System, { disk }: Task): number {
  const lowers = (task: Task): boolean =>
    task.disk === disk && task.priority > 0 && task.priority < IRQ_PRIORITY;
  return disk && tasks.some(lowers) ? LOWERED_IRQ_MS[policy] : 0;
}

/**
 * Beside a lasting hog an ordinary task runs for 50 ms of each second, and no real-time thread
 * runs then. So a thread that a task above the hog needs can answer it only for its next turn.
 */
function missedTurnMs({ tasks, throttling }: System, victim: Task, stock: Outcome): number {
  const livesOnTurns = victim.priority === 0 && worstMs(stock) > 0.9 * THROTTLING_PERIOD_MS;
  const hogs = tasks.filter(({ work, periodMs }) => work === 'hog' && periodMs === 0);
  const needsThread = (task: Task): boolean =>
    shareResource(task, victim) && hogs.some((hog) => task.priority > hog.priority);
  return throttling && livesOnTurns && tasks.some(needsThread) ? THROTTLING_PERIOD_MS : 0;
}

export function judge(system: System, stock: Run, kprio: Run): Harm[] {
  const { tasks, lengthMs } = system;
  const daemonMs = Math.min(kprio.daemonCpuMs, DAEMON_SHARE * lengthMs);
  // The least delay can push a job behind the next burst of a hog.
  const burstsMs = sum(tasks.map(({ burstMs = 0 }) => burstMs));

  return tasks.flatMap((task, index) => {
    const [before, after] = [stock.outcomes[index], kprio.outcomes[index]];
    const excuseMs = excusedMs(system, index, stock, kprio);
    const irqMs = loweredIrqMs(system, task);
    const waitsMs = irqMs + burstsMs + missedTurnMs(system, task, before);
    const stall: Harm = {
      task: index,
      kind: 'stall',
      lostMs: worstMs(after) - worstMs(before),
      allowedMs: excuseMs + waitsMs + NOISE.stallMs + NOISE.shareOfStall * worstMs(before),
    };
    const progress: Harm = {
      task: index,
      kind: 'progress',
      lostMs: progressMs(task, before) - progressMs(task, after, irqMs),
      allowedMs: excuseMs + daemonMs + NOISE.shareOfRun * lengthMs,
    };
    return [stall, progress].filter(({ lostMs, allowedMs }) => lostMs > allowedMs);
  });
}

/** The harm that shows in at least `times` runs with kprio, each against every run without. */
export function repeatedHarm(system: System, stock: Run[], kprio: Run[], times: number): Harm[] {
  const like =
    (harm: Harm) =>
    ({ task, kind }: Harm): boolean =>
      task === harm.task && kind === harm.kind;
  const perRun = kprio.map((run) =>
    stock
      .map((baseline) => judge(system, baseline, run))
      .reduce((common, harms) => common.filter((harm) => harms.some(like(harm)))),
  );
  const sightings = perRun.flat();
  return sightings.filter((harm) => {
    const alike = sightings.filter(like(harm));
    return alike.length >= times && harm === alike.at(-1);
  });
}

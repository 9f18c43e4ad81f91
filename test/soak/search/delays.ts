/** The times at which a task, or a thread that it waited for, was runnable and something else ran. */
import { chainOf } from './chain';
import { pollsOf } from './polling';
import { isKernelThread, taskOf, threadOf, type Run } from './run';
import { activeMs, type Task } from './system';
import { clip, during, isAsleep, subtract, type Interval, type Span } from './timeline';

export interface Displacement extends Interval {
  /** The task itself, or a kernel thread on the chain that ended its sleep. */
  waiter: Span;
  runner: Span;
}

/** A task that waits for a timer or a packet is not kept waiting before that is due. */
function dueMs(run: Run, task: Task, sleep: Span): number {
  const { system, startMs } = run;
  const isTimed =
    sleep.state === 'sleeping' &&
    (/^ktimers/.test(sleep.waker?.name ?? '') || task.work === 'udp-receive');
  if (!isTimed || task.periodMs === 0) return sleep.from;
  const releaseMs = startMs + Math.ceil((sleep.from - startMs) / task.periodMs) * task.periodMs;
  const sender = system.tasks.find(({ work, packets }) => work === 'udp-send' && !packets);
  if (task.work !== 'udp-receive' || !sender) return releaseMs;
  const sending = during(threadOf(run, sender).spans, { from: releaseMs, to: sleep.to });
  return Math.max(releaseMs, sending.find(({ state }) => state === 'running')?.from ?? sleep.to);
}

/**
 * QEMU runs CPU 1 only while CPU 0 idles or spins, though the clock goes on for both. So while CPU 0
 * works, CPU 1's time is not real, and neither is CPU 0's if it holds up work on CPU 1.
 */
function realParts(run: Run, runner: Span): Interval[] {
  const isWork = ({ thread }: Span): boolean => {
    const task = taskOf(run, thread);
    return task?.work !== 'hog' && !task?.busyWaits;
  };
  if (runner.cpu === 0 && !isWork(runner)) return [runner];
  const onOtherCpu = during(run.runs[1 - runner.cpu] ?? [], runner);
  return onOtherCpu.filter(isWork).reduce(subtract, [runner]);
}

function displacementsOf(run: Run, waiting: Span[], within: Interval): Displacement[] {
  return waiting
    .filter(({ state }) => state === 'runnable')
    .map((span) => clip(span, within))
    .filter(({ from, to }) => from < to)
    .flatMap((waiter) =>
      during(run.runs[waiter.cpu] ?? [], waiter).flatMap((runner) =>
        realParts(run, clip(runner, waiter)).map(({ from, to }) => {
          return { from, to, waiter, runner: clip(runner, { from, to }) };
        }),
      ),
    );
}

/** One list for each delay, which is a sleep and the time awake that follows it. */
export function delaysOf(run: Run, task: Task): Displacement[][] {
  const [from, to] = activeMs(run.system, task).map((ms) => run.startMs + ms);
  const delays: Displacement[][] = [[]];
  const ofChain = (sleep: Span): Displacement[] => {
    const chain = chainOf(sleep).filter(({ thread }) => isKernelThread(run, thread));
    return displacementsOf(run, chain, { from: Math.max(from, dueMs(run, task, sleep)), to });
  };
  for (const span of during(threadOf(run, task).spans, { from, to })) {
    if (isAsleep(span)) delays.push(ofChain(span));
    else delays[delays.length - 1].push(...displacementsOf(run, [span], { from, to }));
  }
  return task.waits === 'polls' ? [...delays, ...pollsOf(run, task).map(ofChain)] : delays;
}

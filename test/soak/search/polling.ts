/** A task that polls or spins is woken by no thread, so its device tells which ones it waits for. */
import { threadOf, type Run } from './run';
import { RETRY_MS, type Task } from './system';
import { during, isAsleep, type Interval, type Span } from './timeline';

/** The workqueue of flush_to_ldisc. */
const TTY_WORK = 'events_unbound';

export function servesDeviceOf(run: Run, { work }: Task, { thread, workqueue }: Span): boolean {
  if (work === 'udp-ask')
    return run.nicThreads.includes(thread.pid) || thread.name.startsWith('ksoftirqd/');
  return workqueue === TTY_WORK || (work === 'uart' && thread.name.endsWith('-ttyS2'));
}

/** A job lasts until a sleep that is too long to be a pause between tries. */
function jobsOf(run: Run, task: Task): Interval[] {
  const rests = threadOf(run, task).spans.filter(
    (span) => isAsleep(span) && span.to - span.from > 2 * RETRY_MS,
  );
  return rests.slice(1).map((rest, index) => ({ from: rests[index].to, to: rest.from }));
}

/** Each job of a task that polls, as a sleep that the last of its device's threads to run has ended. */
export function pollsOf(run: Run, task: Task): Span[] {
  const own = threadOf(run, task);
  return jobsOf(run, task).flatMap((job) => {
    const last = run.runs
      .flatMap((spans) => during(spans, job))
      .filter((span) => span.to <= job.to && servesDeviceOf(run, task, span))
      .sort((a, b) => a.to - b.to)
      .at(-1);
    if (!last) return [];
    const [start] = during(own.spans, job);
    return { ...start, state: 'blocked', from: job.from, to: last.to, waker: last.thread };
  });
}

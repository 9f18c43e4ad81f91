/** From what was needed to what can be fixed, what cannot, and who pays. */
import type { KnownTask, NeededThread, Needs, PassingBoost } from '../../protocol/needed';
import { describeDuration } from '../../text/durations';
import { listSome } from '../view/words';

interface Ranked {
  name: string;
  priority: number;
}

export interface Pin {
  /** A star stands for a number that can change. */
  name: string;
  priority: number;
  defaultPriority: number;
  /** The real-time tasks that it will newly keep waiting, the highest first. */
  payers: Ranked[];
}

export interface Tuning {
  /** These three are sentences. */
  source: string;
  warnings: string[];
  notStatic: string[];
  threads: Pin[];
}

const BOUND = /^(?:kworker|ksoftirqd|ktimers|backlog_napi|rcuc)\/(\d+)/;

const highestFirst = (a: Ranked, b: Ranked): number =>
  b.priority - a.priority || Number(a.name > b.name) - Number(a.name < b.name);

function tasksBeside({ name }: NeededThread, tasks: KnownTask[]): KnownTask[] {
  const cpu = BOUND.exec(name)?.[1];
  return tasks.filter(({ cpus }) => cpu === undefined || (cpus?.includes(Number(cpu)) ?? true));
}

/**
 * 0 if its default serves. The daemon passes a hog only when the two meet, and in a dry run the first
 * thread that starves keeps the rest of the chain from meeting it. A fixed priority has to be ready.
 */
function priorityFor(thread: NeededThread, tasks: KnownTask[]): number {
  const pastHogs = tasksBeside(thread, tasks)
    .filter(({ isHog, priority }) => isHog && priority < thread.neededBy)
    .map(({ priority }) => priority + 1);
  const priority = Math.max(thread.priority, ...pastHogs);
  return priority > thread.defaultPriority ? priority : 0;
}

/** A task at the thread's new priority counts, since it cannot preempt the thread any more. */
function pinOf(thread: NeededThread, tasks: KnownTask[]): Pin {
  const { name, priority, defaultPriority } = thread;
  const payers = tasksBeside(thread, tasks)
    .filter((task) => task.priority >= defaultPriority && task.priority <= priority)
    .map((task) => ({ name: task.name, priority: task.priority }))
    .sort(highestFirst);
  return { name, priority, defaultPriority, payers };
}

function listNotStatic(threads: NeededThread[]): string[] {
  const had = (boost: PassingBoost): NeededThread[] =>
    threads.filter(({ passing }) => passing.includes(boost));
  const pinned = threads.filter(({ priority }) => priority > 0);
  const named = (start: RegExp): NeededThread[] => pinned.filter(({ name }) => start.test(name));
  const say = (some: NeededThread[], sentence: (names: string) => string): string[] => {
    const names = some.map(({ name }) => name);
    return names.length > 0 ? [sentence(listSome(names, 12))] : [];
  };
  return [
    ...say(
      named(/^kworker\//),
      (names) =>
        `New workers. The kernel starts and ends workers as it likes, and a new one is not real-time until this script runs again: ${names}.`,
    ),
    ...say(
      had('new-worker'),
      (names) =>
        `The making of a thread. A task waited for a new kernel thread, and such a wait can stall again. The daemon raised: ${names}.`,
    ),
    ...say(
      named(/^(irq|napi)\//),
      (names) =>
        `Threads of devices. Some exist only while the port is open or the link is up, so run this script again after that: ${names}.`,
    ),
    ...say(
      had('bulk').filter(({ priority }) => priority === 0),
      (names) =>
        `Bulk work that was needed. The daemon raised it only for a while. It keeps its default here, and can starve: ${names}.`,
    ),
    ...say(
      pinned.filter(({ name, passing }) => passing.includes('bulk') || /^kworker\//.test(name)),
      (names) =>
        `Bulk work that rides along. Anyone's work, such as writeback or encryption, gets the fixed priority, with no budget and in the real-time I/O class: ${names}.`,
    ),
    ...say(
      had('relief'),
      (names) =>
        `Relief. Short slices above a task that never sleeps have no fixed form, so these can stall again: ${names}.`,
    ),
  ];
}

export function planTuning(needs: Needs): Tuning {
  const { kernel, dryRun, seconds, isComplete, tasks } = needs;
  const all = needs.threads
    .map((thread) => ({ ...thread, priority: priorityFor(thread, tasks) }))
    .sort(highestFirst);
  const threads = all.filter(({ priority }) => priority > 0).map((one) => pinOf(one, tasks));
  const warnings: string[] = [];
  if (threads.length === 0)
    warnings.push(
      all.some(({ passing }) => passing.length > 0)
        ? 'Nothing that was needed can be made static, so the script changes nothing.'
        : tasks.length > 0
          ? 'No kernel thread needed more than its default priority, so the script changes nothing.'
          : 'No kernel thread was needed and no real-time task was seen, so the script changes nothing. Run the application, and export again.',
    );
  if (!isComplete)
    warnings.push(
      'The daemon had no room to record everything. Short-lived threads, or some of the tasks that pay, may be missing.',
    );
  return {
    source: `From ${describeDuration(seconds * 1e6)} of ${dryRun ? 'a dry run' : 'the daemon at work'} on Linux ${kernel}. A thread that no task needed in that time is not covered.`,
    warnings,
    notStatic: listNotStatic(all),
    threads,
  };
}

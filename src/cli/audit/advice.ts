/** For each kind of delay: what it was, and what kprio or else the user can do. */
import type { Culprit, Incident } from '../../protocol/incidents';
import { describeDuration } from '../../text/durations';
import { describeCulprit, describeRunner } from '../../text/incident-words';
import { listSome } from '../view/words';
import type { Payer } from './audit-terms';
import { forecastOf, hogOf, isStarvation } from './delay-forecast';

/** Short, and true of every delay in the incident's group. */
export function describeCause(incident: Incident): string {
  const { cause, culprit, task } = incident;
  const named = (lead: string): string => (culprit ? ` ${lead} ${describeCulprit(culprit)}` : '');
  switch (cause) {
    case 'starved-thread':
      return `a kernel thread starved${culprit?.tid === task.tid ? ' behind the task itself' : named('behind')}`;
    case 'preempted':
      return `preempted${named('by')}`;
    case 'throttled':
      return 'stopped by throttling or the fair server';
    case 'page-fault':
      return `a page fault${named('on')}`;
    case 'io':
      return `I/O${named('on')}`;
    case 'lock':
      return `a lock${named('held by')}`;
    default:
      return 'cause unknown';
  }
}

export function describePayers(payers: Payer[]): string {
  const tasks = payers.filter(({ priority }) => priority > 0).map(describeRunner);
  const ordinary = tasks.length < payers.length ? ['ordinary threads'] : [];
  return listSome([...tasks, ...ordinary], 4);
}

/** For a delay that kprio would remove. */
export function describeCure(incident: Incident, payers: Payer[]): string {
  const { thread, task, delayUs } = incident;
  const hog = hogOf(incident);
  const passed = hog?.tid === task.tid ? 'the spinning task' : hog?.name;
  const behindUs = hog?.ran?.totalUs ?? delayUs;
  const rest =
    behindUs < 0.9 * delayUs
      ? ` In the worst delay ${hog?.name} ran for only ${describeDuration(behindUs)}, so the rest may stay.`
      : '';
  const ally =
    hog?.kind === 'kernel-thread'
      ? ` If ${hog.name} works for the same task, the delay stays.`
      : '';
  return (
    `kprio would raise ${thread?.name ?? 'the thread'} above ${passed} while the task needs it. ` +
    `Who would pay: ${describePayers(payers)}.${rest}${ally}`
  );
}

/** For any other, and for any that a live daemon has left. */
export function adviceFor(incident: Incident): string {
  const { cause, culprit, task, raisedFor } = incident;
  if (raisedFor)
    return (
      `kprio had raised a kernel thread for ${raisedFor.name}, and this task paid. ` +
      'Give the two tasks different CPUs, or cap that thread with a [[threads]] rule.'
    );
  if (cause === 'lock') return forLock(incident);
  if (isStarvation(incident)) return forStarvation(incident);
  switch (cause) {
    case 'preempted':
      return forPreemption(incident, culprit);
    case 'throttled':
      return (
        'Real-time tasks left too little of this CPU to ordinary ones, so the kernel stopped them. ' +
        'Lighten or spread the real-time load. "kprio doctor" shows the limits and how to lift them.'
      );
    case 'page-fault':
      return `Lock the memory of ${task.name} with mlockall, and touch it before the loop starts.`;
    case 'io':
      return (
        'The task waited for the device, which no priority speeds up. ' +
        'Hand the I/O to another thread, or use a faster or quieter disk.'
      );
    default:
      return 'The recorder could not tell the cause. Trace the task with trace-cmd or perf sched.';
  }
}

function forStarvation(incident: Incident): string {
  const { task } = incident;
  const hog = hogOf(incident);
  if (!hog)
    return 'What held the CPU is not known. kprio helps if that was a task of lower priority.';
  if (forecastOf(incident) === 'removed')
    return (
      'kprio is meant to prevent this. A first wait can take it a few milliseconds. ' +
      `If the delay repeats, "kprio explain ${task.tid}" names the rule or guard in the way.`
    );
  if (hog.tid !== task.tid && hog.priority >= task.priority)
    return (
      `The thread would inherit too little from ${task.name} to pass ${hog.name}. ` +
      `Lower ${hog.name}, or move it off CPU ${incident.thread?.cpu ?? incident.cpu}. ` +
      "If it never sleeps, kprio's [relief] lets the thread past in short slices."
    );
  return `No kernel thread can go above ${hog.name}. Run it under SCHED_FIFO at 98 or less.`;
}

function forPreemption({ task, cpu }: Incident, culprit: Culprit | null): string {
  if (!culprit) return `Something else held CPU ${cpu}. Give ${task.name} a CPU of its own.`;
  const { name, kind, priority } = culprit;
  if (kind === 'kprio') return `Keep kprio off CPU ${cpu}, with daemon.cpus in its configuration.`;
  if (priority < task.priority)
    return (
      `Since ${name} has a lower priority, it had inherited one through a lock, or could not be ` +
      `preempted. Move it off CPU ${cpu}.`
    );
  if (kind === 'kernel-thread')
    return (
      `Raise ${task.name} above ${name}, or move that thread's work off CPU ${cpu}. ` +
      'If a script has pinned the thread that high, kprio can take the place of the script.'
    );
  return (
    'The priorities ask for this. ' +
    `Raise ${task.name} above ${name}, shorten its bursts, or give the two different CPUs.`
  );
}

function forLock(incident: Incident): string {
  const { holder } = incident;
  if (holder?.inheritsPriority === false)
    return (
      "The holder did not inherit the task's priority, and kprio follows only locks that pass it on. " +
      'For a mutex, set PTHREAD_PRIO_INHERIT. Otherwise keep the task off that lock.'
    );
  switch (holder?.state) {
    case 'starved-thread':
      return forStarvation(incident);
    case 'runnable':
      return `The holder had no CPU. Move it away from ${holder.behind?.name ?? 'the higher tasks'}.`;
    case 'io':
    case 'asleep':
      return 'The holder slept with the lock. Move its I/O and other waits out of the critical section.';
    default:
      return 'Shorten the critical section, or keep the task off that lock.';
  }
}

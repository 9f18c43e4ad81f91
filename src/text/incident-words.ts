/** An incident in plain words, for the log and the reports. They say no more than the record does. */
import type { Culprit, Incident, Named, StarvedThread } from '../protocol/incidents';
import { describeDuration } from './durations';
import { printable } from './printable';

const TOP_PRIORITY = 99;

const nameOf = ({ name, tid }: Named): string =>
  `${name || 'an unnamed thread'}${tid === 0 ? '' : ` (${tid})`}`;

/** A name and an id, and the priority of one that is real-time. */
export function describeRunner(runner: Named & { priority: number }): string {
  const { priority } = runner;
  if (priority === 0) return nameOf(runner);
  return `${nameOf(runner)} ${priority > TOP_PRIORITY ? 'under SCHED_DEADLINE' : `at ${priority}`}`;
}

const KINDS: Partial<Record<Culprit['kind'], string>> = {
  process: 'the ordinary thread ',
  'kernel-thread': 'the kernel thread ',
  kprio: "kprio's own thread ",
};

export function describeCulprit(culprit: Culprit): string {
  if (culprit.kind === 'disk') return culprit.name ? `the disk ${culprit.name}` : 'a disk';
  return (KINDS[culprit.kind] ?? '') + describeRunner(culprit);
}

/** kprio also raises threads for no task that it can name. */
export const isRaised = (culprit: Culprit, raisedFor: Named | null): boolean =>
  raisedFor !== null || culprit.defaultPriority !== undefined;

/** One or two sentences, without the time. Safe for one line of a terminal or a log. */
export function describeIncident(incident: Incident): string {
  return printable(`${describeRunner(incident.task)} ${describeDelay(incident)}`);
}

function describeDelay(incident: Incident): string {
  const { cause, cpu, culprit, thread, delayUs, raisedFor } = incident;
  const delay = describeDuration(delayUs);
  const disk = culprit && describeCulprit(culprit);
  switch (cause) {
    case 'preempted':
      return `waited ${delay} for CPU ${cpu}${whileRan(culprit, raisedFor)}.`;
    case 'throttled':
      return (
        `was kept off CPU ${cpu} for ${delay} by real-time throttling or the fair server` +
        `${culprit ? whileRan(culprit, raisedFor) : ''}.`
      );
    case 'starved-thread':
      return (
        `waited ${delay} for ${describeThread(thread)}. ` +
        `That thread ${starved(thread, cpu)}${whileRan(culprit, raisedFor)}.`
      );
    case 'page-fault':
      return `waited ${delay} in a page fault${disk ? `, for ${disk}` : ''}.`;
    case 'io':
      return `waited ${delay} for I/O${disk ? ` on ${disk}` : ''}.`;
    case 'lock':
      return `waited ${delay} for ${describeLock(incident)}.${describeHolder(incident)}`;
    // A newer daemon may know of more causes.
    default:
      return `was delayed by ${delay} on CPU ${cpu}. The cause is not known.`;
  }
}

/** Others may have run too, so the culprit has its own share. */
function whileRan(culprit: Culprit | null, raisedFor: Named | null): string {
  if (!culprit) return ', and what ran there is not known';
  const share = culprit.ran ? ` for ${describeDuration(culprit.ran.totalUs)}` : '';
  const forWhom = raisedFor ? ` for ${nameOf(raisedFor)}` : '';
  const raised = isRaised(culprit, raisedFor)
    ? `; kprio had raised ${culprit.name || 'it'}${forWhom}`
    : '';
  return ` while ${describeCulprit(culprit)} ran${share}${raised}`;
}

function describeThread(thread: StarvedThread | null): string {
  if (!thread) return 'a kernel thread';
  const job = [thread.work && `run ${thread.work}`, thread.device && `serve ${thread.device}`];
  const purpose = job.filter(Boolean).join(' and ');
  return `the kernel thread ${describeRunner(thread)}${purpose && ` to ${purpose}`}`;
}

function starved(thread: StarvedThread | null, cpu: number): string {
  if (!thread) return `waited for CPU ${cpu}`;
  return `waited ${describeDuration(thread.toUs - thread.fromUs)} for CPU ${thread.cpu}`;
}

function describeLock({ culprit, holder }: Incident): string {
  const lock =
    holder?.inheritsPriority === false ? 'a lock without priority inheritance' : 'a lock';
  return `${lock}, ${culprit ? `held by ${describeCulprit(culprit)}` : 'whose holder is not known'}`;
}

function describeHolder({ holder, thread, cpu, raisedFor }: Incident): string {
  const lead = ' For most of that time the holder';
  switch (holder?.state) {
    case 'running':
      return `${lead} was running.`;
    case 'runnable':
      return `${lead} waited for a CPU${whileRan(holder.behind, raisedFor)}.`;
    case 'asleep':
      return `${lead} was asleep.`;
    case 'io':
      return `${lead} waited for I/O.`;
    case 'starved-thread':
      return (
        `${lead} waited for ${describeThread(thread)}, which ` +
        `${thread ? starved(thread, cpu) : 'waited for a CPU'}${whileRan(holder.behind, raisedFor)}.`
      );
    default:
      return '';
  }
}

/** An incident as a timeline, for the page and for Perfetto. */
import type { Culprit, HolderState, Incident, Span } from '../../protocol/incidents';
import { describeDuration } from '../../text/durations';
import { describeRunner } from '../../text/incident-words';
import { hogOf } from './delay-forecast';

export interface Lane extends Span {
  role: 'task' | 'lock holder' | 'kernel thread' | 'culprit' | 'disk';
  name: string;
  doing: string;
  /** It did that for only a part of the span, and the record does not say which. */
  isPartial: boolean;
}

const WAITS: Record<Incident['cause'], string> = {
  'starved-thread': 'waits for the thread',
  preempted: 'waits for the CPU',
  throttled: 'is throttled',
  'page-fault': 'waits for a page',
  io: 'waits for I/O',
  lock: 'waits for the lock',
  unknown: 'is delayed',
};

const HOLDS: Record<HolderState, string> = {
  running: 'mostly runs',
  runnable: 'mostly waits for a CPU',
  asleep: 'mostly sleeps',
  io: 'mostly waits for I/O',
  'starved-thread': 'mostly waits for the thread',
};

/** Interrupts and switches take a little of any span. */
const SOLID_SHARE = 0.95;

function runningLane(culprit: Culprit | null): Lane[] {
  if (!culprit?.ran) return [];
  const { fromUs, toUs, totalUs } = culprit.ran;
  const isPartial = totalUs < SOLID_SHARE * (toUs - fromUs);
  const doing = `runs for ${describeDuration(totalUs)}${isPartial ? ', on and off' : ''}`;
  return [{ role: 'culprit', name: describeRunner(culprit), doing, fromUs, toUs, isPartial }];
}

export function lanesOf(incident: Incident): Lane[] {
  const { task, cause, delayUs, culprit, thread, holder } = incident;
  const whole = { fromUs: 0, toUs: delayUs, isPartial: false };
  const doing = `${WAITS[cause] ?? WAITS.unknown}, ${describeDuration(delayUs)}`;
  const lanes: Lane[] = [{ role: 'task', name: describeRunner(task), doing, ...whole }];
  if (cause === 'lock' && culprit) {
    const doing = holder ? HOLDS[holder.state] : 'holds the lock';
    lanes.push({ role: 'lock holder', name: describeRunner(culprit), doing, ...whole });
  }
  if (culprit?.kind === 'disk')
    lanes.push({ role: 'disk', name: culprit.name, doing: 'is waited for', ...whole });
  if (thread) {
    const { fromUs, toUs, cpu } = thread;
    const doing = `waits for CPU ${cpu}, ${describeDuration(toUs - fromUs)}`;
    lanes.push({
      role: 'kernel thread',
      name: describeRunner(thread),
      doing,
      ...whole,
      fromUs,
      toUs,
    });
  }
  return [...lanes, ...runningLane(hogOf(incident))];
}

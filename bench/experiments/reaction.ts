/** From a work item's queueing to the call that raises its worker, as ftrace sees both. */
import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { POLICIES } from '../../src/protocol/names';
import { fixPriorities } from '../machine/priorities';
import type { Scope } from '../machine/scope';
import { BURSTS, hogs, type Experiment } from './experiment';
import { SPACED_PERIOD_US } from './overhead';
import { reactionTimesUs } from './reaction-trace';

const REACTOR_PRIORITY = 99;
const EVENTS = [
  'workqueue/workqueue_queue_work',
  'workqueue/workqueue_execute_start',
  'syscalls/sys_enter_sched_setscheduler',
];

/** Returns the path of the trace. */
function startTracing(scope: Scope): string {
  const instance = `/sys/kernel/tracing/instances/kprio-bench-${process.pid}`;
  mkdirSync(instance);
  scope.defer(() => rmdirSync(instance));
  writeFileSync(`${instance}/trace_clock`, 'mono');
  for (const event of EVENTS) writeFileSync(`${instance}/events/${event}/enable`, '1');
  return `${instance}/trace`;
}

export const REACTION: Experiment = {
  name: 'reaction',
  workload:
    'from queueing a work item to the call that raises its worker; pty every 200 ms; hog 30',
  variants: ['c-reactor', ...POLICIES],
  seconds: 10,
  repeats: 2,
  skipsIdle: true,
  async run(trial) {
    const { workloads, scope, seconds } = trial;
    const echo = { mode: 'pty', priority: 60, periodUs: SPACED_PERIOD_US, cpu: trial.cpus[0] };
    const prepared = await workloads.prepare(
      [echo, ...hogs(trial, { priority: 30, ...BURSTS, nops: true })],
      seconds,
    );
    const { pid } = prepared[0];
    if (trial.variant === 'c-reactor') {
      await fixPriorities(scope, { threads: /^irq_work\//, priority: REACTOR_PRIORITY });
      await workloads.start({
        mode: 'reactor',
        pid,
        priority: REACTOR_PRIORITY,
        seconds: seconds + 60,
      });
    }
    const tracePath = startTracing(scope);
    await trial.pause(SPACED_PERIOD_US / 1000);
    await workloads.release(prepared);
    const { timesUs, unraised } = reactionTimesUs(readFileSync(tracePath, 'utf8'), pid);
    if (timesUs.length === 0) throw new Error('the trace holds none of the work items');
    return {
      figures: { released: timesUs.length, finished: timesUs.length - unraised, missed: unraised },
      responses: { periodUs: SPACED_PERIOD_US, valuesUs: timesUs },
    };
  },
};

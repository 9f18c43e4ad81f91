/** A trial, for a person to read. */
import type { Displacement } from './delays';
import { isOverAllowance, type Finding } from './oracle';
import type { TraceRecord } from './records';
import type { Run } from './run';
import { taskName, type System, type Task } from './system';
import type { Span } from './timeline';
import type { Outcome, Trial } from './trial';

const SHOWN_LINES = 4;

const ms = (value: number): string => `${Number(value.toFixed(value < 100 ? 2 : 0))} ms`;
const priorityName = (priority: number): string => (priority ? `FIFO ${priority}` : 'normal');

export function describeSystem(system: System): string {
  const { name, cpus, policy, feed, throttling, ioScheduler, lengthMs } = system;
  const machine = `${cpus} CPU${cpus > 1 ? 's' : ''}, throttling ${throttling ? 'on' : 'off'}`;
  return `system ${name}: ${machine}, ${ioScheduler}, ${policy}, ${feed}, ${ms(lengthMs)}`;
}

function describeTask(task: Task, { cpuUs, released, finished, maxUs = 0 }: Outcome): string {
  const { priority, cpu, periodMs, busyMs, disk, packets, busyWaits, waits, holder } = task;
  const setting = [
    priorityName(priority),
    cpu !== undefined && `CPU ${cpu}`,
    periodMs ? `${busyMs ? `${ms(busyMs)} ` : ''}every ${ms(periodMs)}` : 'without pause',
    disk,
    packets && `bursts of ${packets}${task.isFlooded ? ' from the far end' : ''}`,
    waits,
    holder !== undefined && `its holder ${priorityName(holder)}`,
    busyWaits && 'spins between jobs',
  ];
  // The far end's packets carry no release time.
  const worst = task.isFlooded ? '' : `, worst ${ms(maxUs / 1000)}`;
  const jobs = `${finished} of ${released} jobs${worst}`;
  const result = released === undefined ? `ran for ${ms(cpuUs / 1000)}` : jobs;
  return `${setting.filter(Boolean).join(', ')}: ${result}`;
}

const describeSpan = ({ thread, workqueue, priority }: Span): string =>
  `${thread.name}${workqueue ? ` [${workqueue}]` : ''} (${priorityName(priority)})`;

/** Who waited behind whom, the longest in all first. */
function describeEvidence(evidence: Displacement[]): string[] {
  const totals = new Map<string, number>();
  for (const { from, to, waiter, runner } of evidence) {
    const pair = `${describeSpan(waiter)} behind ${describeSpan(runner)} on CPU ${runner.cpu}`;
    totals.set(pair, (totals.get(pair) ?? 0) + to - from);
  }
  const longest = [...totals].sort((a, b) => b[1] - a[1]).slice(0, SHOWN_LINES);
  return longest.map(([pair, total]) => `${ms(total)}: ${pair}`);
}

export function describeFinding({ system, startMs }: Run, finding: Finding): string {
  const { task, cause, lostMs, allowedMs, evidence } = finding;
  const name = taskName(task, system.tasks.indexOf(task));
  const [from, to] = [evidence[0].from, evidence[evidence.length - 1].to].map((at) =>
    (at - startMs).toFixed(1),
  );
  const title = `${cause}: ${name} lost ${ms(lostMs)} from ${from} to ${to}; ${ms(allowedMs)} is allowed`;
  return [`  ${title}`, ...describeEvidence(evidence)].join('\n    ');
}

export function describeTrial({ run, outcomes, losses }: Trial): string {
  const { tasks } = run.system;
  return [
    describeSystem(run.system),
    ...tasks.map((task, at) => `  ${taskName(task, at)}: ${describeTask(task, outcomes[at])}`),
    ...losses.filter(isOverAllowance).map((finding) => describeFinding(run, finding)),
  ].join('\n');
}

/** The whole trace, with the times of the findings: milliseconds since the tasks' start. */
export function describeTrace({ run, records }: Trial): string {
  const names = new Map(run.threads.map(({ pid, name }) => [pid, name]));
  const line = ({ event, ms: at, cpu, pid, isInHardIrq, fields }: TraceRecord): string => {
    const context = isInHardIrq ? 'interrupt' : `${names.get(pid)}-${pid}`;
    const values = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
    return `${(at - run.startMs).toFixed(3)} [${cpu}] ${context} ${event}: ${values.join(' ')}\n`;
  };
  return records.map(line).join('');
}

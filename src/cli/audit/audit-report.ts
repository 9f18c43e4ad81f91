/** From the delays to the verdict. */
import { BUCKET_BOUNDS_US } from '../../protocol/incidents';
import { describeDuration } from '../../text/durations';
import { describeRunner } from '../../text/incident-words';
import { count, listSome } from '../view/words';
import { adviceFor, describeCause, describeCure, describePayers } from './advice';
import type {
  AuditedTask,
  AuditFinding,
  AuditReport,
  AuditVerdict,
  Circumstances,
  DelayGroup,
} from './audit-terms';
import { forecastOf, hogOf, payersOf, type SeenTask } from './delay-forecast';
import { addCounts, NO_COUNTS } from './delay-window';

const worstFirst = (a: { worstUs: number }, b: { worstUs: number }): number =>
  b.worstUs - a.worstUs;
const total = (groups: DelayGroup[]): number => groups.reduce((sum, one) => sum + one.count, 0);

export const describeWorst = ({ worstUs, isWorstExact }: DelayGroup): string =>
  `${isWorstExact ? '' : 'at least '}${describeDuration(worstUs)}`;

function findingOf(group: DelayGroup, isLive: boolean, seen: SeenTask[]): AuditFinding {
  const { example } = group;
  const forecast = isLive ? 'stays' : forecastOf(example);
  if (forecast !== 'removed') return { ...group, forecast, payers: [], advice: adviceFor(example) };
  const payers = payersOf(example, seen);
  return { ...group, forecast, payers, advice: describeCure(example, payers) };
}

function byTask(findings: AuditFinding[]): AuditedTask[] {
  const tasks = new Map<string, AuditedTask>();
  for (const finding of findings) {
    const { task } = finding.example;
    const key = `${task.tid} ${task.name}`;
    const known = tasks.get(key) ?? {
      ...task,
      ...NO_COUNTS,
      worstUs: finding.worstUs,
      findings: [],
    };
    known.findings.push(finding);
    tasks.set(key, { ...known, ...addCounts(known, finding) });
  }
  return [...tasks.values()];
}

function verdictOf(findings: AuditFinding[], taskCount: number, isLive: boolean): AuditVerdict {
  if (findings.length === 0) return taskCount === 0 ? 'no-tasks' : 'no-delays';
  if (isLive) return 'already-running';
  const removed = findings.filter(({ forecast }) => forecast === 'removed');
  if (removed.length === 0) return 'removes-none';
  return removed.length === findings.length ? 'removes-all' : 'removes-some';
}

const describeLongest = (finding: AuditFinding): string =>
  `${describeWorst(finding)}, for ${describeRunner(finding.example.task)}: ${describeCause(finding.example)}`;

function summarise(report: Omit<AuditReport, 'summary'>, findings: AuditFinding[]): string[] {
  const { verdict, tasks, taskCount, recorder, spinners } = report;
  const [period, threshold] = [report.durationUs, report.thresholdUs].map(describeDuration);
  if (verdict === 'no-tasks')
    return [
      'No real-time task was seen, so this audit says nothing about kprio.',
      'Only SCHED_FIFO, SCHED_RR and SCHED_DEADLINE tasks count. Start the application, and audit again.',
    ];
  if (verdict === 'no-delays' && spinners.length > 0)
    return [
      `The audit found no delay above ${threshold}, but cannot vouch for a task that spins.`,
      `It watched ${count(taskCount, 'real-time task')} for ${period}.`,
    ];
  if (verdict === 'no-delays')
    return [
      `No real-time task was delayed by more than ${threshold}.`,
      `The audit watched ${count(taskCount, 'real-time task')} for ${period}. ` +
        (recorder.source === 'live-daemon'
          ? 'kprio was at work meanwhile.'
          : 'Under this load, kprio would gain nothing that the audit can see.'),
    ];

  const removed = findings.filter(({ forecast }) => forecast === 'removed');
  const rest = findings.filter(({ forecast }) => forecast !== 'removed');
  const unknown = total(findings.filter(({ forecast }) => forecast === 'unknown'));
  const all = total(findings);
  const delays = count(all, 'delay');
  const headline = {
    'already-running': `kprio is running, and ${delays} remained.`,
    'removes-all': `kprio would remove ${all === 1 ? 'the only delay' : `all ${delays}`}.`,
    'removes-some': `kprio would remove ${total(removed)} of ${delays}.`,
    'removes-none':
      unknown + spinners.length > 0
        ? `The audit found ${delays}, and none that kprio is known to remove.`
        : `kprio would gain nothing: it would ${all === 1 ? 'not remove the only delay' : `remove none of the ${delays}`}.`,
  }[verdict];
  const payers = new Map(removed.flatMap((one) => one.payers).map((payer) => [payer.tid, payer]));
  return [
    headline,
    `In ${period}, ${tasks.length} of ${count(taskCount, 'real-time task')} waited for more than ` +
      `${threshold}: ${listSome(
        tasks.map(({ name }) => name),
        5,
      )}.`,
    removed[0] && `The longest that would go is ${describeLongest(removed[0])}.`,
    removed[0] &&
      `Who would pay, by waiting while the raised threads work: ${describePayers([...payers.values()])}.`,
    rest[0] && `The longest ${removed[0] ? 'of the rest ' : ''}is ${describeLongest(rest[0])}.`,
    unknown > 0 &&
      `For ${count(unknown, 'delay')}, the record does not tell whether kprio would help.`,
  ].filter((sentence) => typeof sentence === 'string');
}

export function buildReport(
  groups: DelayGroup[],
  seen: SeenTask[],
  given: Circumstances,
): AuditReport {
  const { failAboveUs, recorder } = given;
  const isLive = recorder.source === 'live-daemon';
  const findings = groups.map((group) => findingOf(group, isLive, seen)).sort(worstFirst);
  const tasks = byTask(findings);
  const hogs = findings
    .flatMap(({ example }) => hogOf(example) ?? [])
    .filter(({ kind }) => kind === 'task');
  const taskCount = Math.max(
    given.taskCount,
    new Set([...seen, ...tasks, ...hogs].map(({ tid }) => tid)).size,
  );
  const verdict = verdictOf(findings, taskCount, isLive);
  // A lower bound that is a bucket's edge is itself outside that bucket.
  const isAboveLimit =
    failAboveUs !== null &&
    findings.some(({ worstUs, isWorstExact }) => worstUs + Number(!isWorstExact) > failAboveUs);
  const report = {
    verdict,
    isAboveLimit,
    ...given,
    taskCount,
    bucketBoundsUs: BUCKET_BOUNDS_US,
    tasks,
  };
  const summary = summarise(report, findings);
  if (given.spinners.length > 0)
    summary.push(
      `Spinning on input: ${listSome(given.spinners)}. A wait that is spent spinning can go unrecorded. ` +
        'kprio helps such a task, so compare its own timings with and without kprio.',
    );
  if (isAboveLimit) summary.push(`The limit of ${describeDuration(failAboveUs)} was exceeded.`);
  return Object.assign({ verdict, summary }, report);
}

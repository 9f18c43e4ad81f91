/** The Chrome trace format, which Perfetto opens. */
import type { Incident } from '../../protocol/incidents';
import { describeIncident, describeRunner } from '../../text/incident-words';
import { printable } from '../../text/printable';
import type { AuditReport } from './audit-terms';
import { forecastOf } from './delay-forecast';
import { lanesOf } from './lanes';
import { describeAudit, describeForecast } from './report-words';

/** Date keeps only milliseconds. */
const epochUs = (time: string): number =>
  Date.parse(time) * 1000 + Number(/\.\d{3}(\d{1,3})/.exec(time)?.[1].padEnd(3, '0') ?? 0);

/**
 * Each delayed task is a process, and its lanes are the threads. The ids are made up: one hog is in
 * the delays of many tasks at once, and slices that overlap on one track would be dropped.
 */
export function perfettoTrace(report: AuditReport, incidents: Incident[]): object {
  const traceEvents: object[] = [];
  const ids = new Map<string, number>();
  const idOf = (name: string, pid?: number): number => {
    const key = `${pid} ${name}`;
    const known = ids.get(key);
    if (known) return known;
    const id = ids.size + 1;
    ids.set(key, id);
    const named = pid ? { name: 'thread_name', pid, tid: id } : { name: 'process_name', pid: id };
    traceEvents.push({ ph: 'M', ...named, args: { name: printable(name) } });
    return id;
  };

  const inOrder = [...incidents].sort((a, b) => epochUs(a.time) - epochUs(b.time));
  const originUs = Math.min(
    ...[report.startedAt, inOrder[0]?.time ?? report.startedAt].map(epochUs),
  );
  const endsUs = new Map<number, number>();
  for (const incident of inOrder) {
    const { time, cause, cpu, delayUs } = incident;
    const pid = idOf(`Delays of ${describeRunner(incident.task)}`);
    // A rounded time must not put a delay inside the one before it.
    const startUs = Math.max(epochUs(time) - originUs, endsUs.get(pid) ?? 0);
    endsUs.set(pid, startUs + delayUs);
    const forecast = describeForecast(report, forecastOf(incident));
    const args = { time, cpu, delayUs, forecast, incident: describeIncident(incident) };
    for (const { role, name, doing, fromUs, toUs } of lanesOf(incident)) {
      const [from, to] = [fromUs, toUs].map((us) => Math.max(0, Math.min(us, delayUs)));
      const tid = idOf(`${role}: ${name}`, pid);
      traceEvents.push({
        ph: 'X',
        name: doing,
        cat: cause,
        pid,
        tid,
        ts: startUs + from,
        dur: to - from,
        args,
      });
    }
  }
  const otherData = {
    schemaVersion: 1,
    verdict: report.summary.join(' '),
    audit: describeAudit(report),
    origin: new Date(originUs / 1000).toISOString(),
  };
  return { traceEvents, displayTimeUnit: 'ms', otherData };
}

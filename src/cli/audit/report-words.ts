/** Words that the terminal and the page have in common. */
import { describeDuration } from '../../text/durations';
import { count } from '../view/words';
import type { AuditedTask, AuditFinding, AuditReport, Forecast } from './audit-terms';
import { describeWorst } from './audit-report';

const UNSEEN =
  'The audit sees only this load and this period. It does not see a late interrupt, time in ' +
  "firmware, a task's own computing, or a delay that had not ended when the audit did.";

export function describeForecast({ recorder }: AuditReport, forecast: Forecast): string {
  if (recorder.source === 'live-daemon') return 'Remains with kprio';
  return { removed: 'kprio would remove', stays: 'Would stay', unknown: 'Cannot tell' }[forecast];
}

export function describeCounts(delays: AuditedTask | AuditFinding): string {
  const worst = describeWorst('findings' in delays ? delays.findings[0] : delays);
  if (delays.count === 1) return `1 delay of ${worst}`;
  return `${delays.count} delays, worst ${worst}, ${describeDuration(delays.totalUs)} in all`;
}

/** Findings that differ only in the culprit's name share the advice of their worst. */
export function adviceToShow({ findings }: AuditedTask, finding: AuditFinding): string[] {
  const kindOf = ({ forecast, example }: AuditFinding): string => {
    const { cause, culprit, holder, raisedFor } = example;
    return forecast === 'removed'
      ? forecast
      : JSON.stringify([forecast, cause, culprit?.kind, holder?.state, !raisedFor]);
  };
  return findings.find((one) => kindOf(one) === kindOf(finding)) === finding
    ? [finding.advice]
    : [];
}

export function describeAudit({ machine, recorder, startedAt, durationUs }: AuditReport): string {
  const source = {
    own: 'a dry run of',
    'dry-run-daemon': 'a dry run of',
    'live-daemon': 'the running',
  };
  return (
    `${machine.hostname}, Linux ${machine.kernel}. Recorded for ${describeDuration(durationUs)} ` +
    `from ${startedAt.replace('T', ' ').replace(/\.\d+Z/, ' UTC')}, by ${source[recorder.source]} ` +
    `kprio ${recorder.version} with the ${recorder.feed} feed.`
  );
}

export const blindSpots = ({ recorder, machine }: AuditReport): string[] => [
  ...recorder.feedGaps,
  ...(machine.preemptRt
    ? []
    : ['This kernel is not PREEMPT_RT, so most interrupt work runs outside any thread, unseen.']),
  UNSEEN,
];

/** A list's first items, and a sentence for the others if there are any. */
export function firstOf<T>(items: T[], most: number, noun: string): [T[], string[]] {
  const hidden = items.length - most;
  const more = `And ${count(hidden, `more ${noun}`)} with shorter delays, which --json lists.`;
  return [items.slice(0, most), hidden > 0 ? [more] : []];
}

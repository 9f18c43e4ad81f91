import type { Incident } from '../../protocol/incidents';
import type { LogFields } from '../../protocol/messages';
import { describeIncident } from '../../text/incident-words';
import type { Log } from '../log';
import { taskAndCause } from './store';

export const BURST_LINES = 10;
export const LINE_SPACING_MS = 60_000;

function fieldsOf({
  time,
  task,
  cpu,
  delayUs,
  cause,
  culprit,
  raisedFor,
  thread,
}: Incident): LogFields {
  return {
    began: time,
    task: task.name,
    tid: task.tid,
    cpu,
    delayUs,
    cause,
    ...(culprit && { culprit: culprit.name, culpritTid: culprit.tid }),
    ...(raisedFor && { raisedFor: raisedFor.name, raisedForTid: raisedFor.tid }),
    ...(thread && { thread: thread.name, threadTid: thread.tid }),
  };
}

/** Logs each new worst at a bounded rate. Those that must wait go longest first, so a flood hides no miss. */
export class WorstLog {
  private waiting: Incident[] = [];
  private skipped = 0;
  /** When the lines so far would have been written, one by one. */
  private paidUntilMs = -Infinity;

  constructor(private readonly log: Log) {}

  add(records: Incident[]): void {
    const all = [...this.waiting, ...records];
    const latest = new Map(all.map((incident) => [taskAndCause(incident), incident]));
    this.waiting = [...latest.values()].sort((a, b) => b.delayUs - a.delayUs).slice(0, BURST_LINES);
    this.skipped += all.length - this.waiting.length;
  }

  flush(): void {
    const nowMs = performance.now();
    while (
      this.waiting.length > 0 &&
      this.paidUntilMs - nowMs <= (BURST_LINES - 1) * LINE_SPACING_MS
    ) {
      const [incident] = this.waiting.splice(0, 1);
      const { skipped } = this;
      this.log.info(
        { ...fieldsOf(incident), ...(skipped > 0 && { skipped }) },
        `a new worst delay: ${describeIncident(incident)}`,
      );
      this.skipped = 0;
      this.paidUntilMs = Math.max(this.paidUntilMs, nowMs) + LINE_SPACING_MS;
    }
  }
}

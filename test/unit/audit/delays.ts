/** Incidents and reports for the audit's tests. */
import { buildReport } from '../../../src/cli/audit/audit-report';
import type { AuditReport, Circumstances } from '../../../src/cli/audit/audit-terms';
import type { SeenTask } from '../../../src/cli/audit/delay-forecast';
import { countsOf, DelayWindow } from '../../../src/cli/audit/delay-window';
import type { Culprit, Incident } from '../../../src/protocol/incidents';
import { IncidentStore } from '../../../src/service/incidents/store';

export const CONTROL = { tid: 100, pid: 100, name: 'control', priority: 60 };

export const runner = (priority: number, more: Partial<Culprit> = {}): Culprit => ({
  tid: 200 + priority,
  name: 'hog',
  kind: priority > 0 ? 'task' : 'process',
  priority,
  ran: { fromUs: 0, toUs: 39_900, totalUs: 39_800 },
  ...more,
});

let serial = 0;

/** A worker that starves behind a hog at 30, unless `more` says otherwise. Each is a second after the last. */
export const delay = (more: Partial<Incident> = {}): Incident => ({
  time: new Date(Date.UTC(2027, 0, 1, 3, 12, serial++)).toISOString(),
  task: CONTROL,
  cpu: 0,
  delayUs: 40_000,
  cause: 'starved-thread',
  culprit: runner(30),
  raisedFor: null,
  thread: {
    tid: 13,
    name: 'kworker/u4:0',
    cpu: 0,
    priority: 0,
    device: null,
    work: 'flush_to_ldisc',
    fromUs: 20,
    toUs: 39_950,
  },
  holder: null,
  ...more,
});

export const preempted = (more: Partial<Incident> = {}): Incident =>
  delay({ cause: 'preempted', culprit: runner(80), thread: null, ...more });

export const locked = (
  holder: Partial<Incident['holder']>,
  more: Partial<Incident> = {},
): Incident =>
  delay({
    cause: 'lock',
    culprit: runner(0, { name: 'holder', ran: null }),
    holder: { state: 'starved-thread', inheritsPriority: true, behind: runner(30), ...holder },
    ...more,
  });

/** Gives the daemon's real store these incidents. In a flood it gets only their counts. */
export function recordIn(
  store: IncidentStore,
  incidents: Incident[],
  { isFlood = false } = {},
): IncidentStore {
  const tallies = incidents.map((worst) => ({ ...countsOf(worst), lastTime: worst.time, worst }));
  store.add({ incidents: isFlood ? [] : incidents, tallies });
  return store;
}

export function reportOn(
  incidents: Incident[],
  more: Partial<Circumstances> = {},
  seen: SeenTask[] = [],
): AuditReport {
  const window = new DelayWindow({ incidents: [], tallies: [] });
  window.add(recordIn(new IncidentStore(), incidents).kept);
  return buildReport(window.groups(), seen, {
    startedAt: '2027-01-01T03:12:00.000Z',
    durationUs: 60e6,
    endedBy: 'duration',
    machine: { hostname: 'robot', kernel: '6.12.0-rt', preemptRt: true },
    recorder: { source: 'own', version: '1.0.0', feed: 'ebpf', feedGaps: [] },
    thresholdUs: 1000,
    failAboveUs: null,
    command: null,
    taskCount: 0,
    spinners: [],
    notes: [],
    ...more,
  });
}

export const HOSTILE_NAMES = [
  '<script>document.title="x"</script>',
  '"><img src=a.png>',
  '</svg></style><link rel=stylesheet href=b.css>',
  "' onload='x()",
  '&lt;\x1b[2J\u202e',
];

/** Each name is in every place where a name can be. */
export const hostileDelays = (): Incident[] =>
  HOSTILE_NAMES.map((name, tid) =>
    delay({
      task: { ...CONTROL, tid, name },
      culprit: runner(30, { name }),
      thread: { ...delay().thread!, name, work: name, device: name },
    }),
  );

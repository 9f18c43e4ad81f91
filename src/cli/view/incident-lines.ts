/** Lays out incidents for `incidents` and `explain`. */
import type { DaemonSummary } from '../../protocol/control';
import { type Incident, type Kept, tallyKeyOf } from '../../protocol/incidents';
import { describeIncident } from '../../text/incident-words';
import { type Period, type Selection, talliesOf } from '../incident-selection';
import type { Wanted } from '../task-names';
import { describeTime } from '../timestamps';
import { caveats } from './caveats';
import { delayTable } from './delay-table';
import { joinParagraphs, paint, paragraph, type Screen } from './terminal-text';
import { count, describeDuration } from './words';

/** Repeats that follow each other more closely than this are told once. */
const RUN_GAP_MS = 60_000;
const KINDS_EXPLAINED = 5;

const toSecond = (time: string | number): string => describeTime(time).slice(0, -4);

function entry(screen: Screen, incident: Incident, repeats = ''): string[] {
  return [
    paint(screen, 'bold', describeTime(incident.time)),
    ...paragraph(screen, describeIncident(incident), undefined, '  '),
    ...(repeats ? paragraph(screen, repeats, 'dim', '  ') : []),
  ];
}

export const describeThreshold = (thresholdUs: number): string =>
  `kprio records delays of ${describeDuration(thresholdUs)} or more, unless the ` +
  'configuration gives a task another threshold.';

/** Lengths that differ by more than a factor of two are no repeats: one may be the miss. */
function runsOf(incidents: Incident[]): Incident[][] {
  const runs: Incident[][] = [];
  for (const incident of incidents) {
    const run = runs.findLast(
      (others) =>
        Date.parse(incident.time) - Date.parse(others[others.length - 1].time) < RUN_GAP_MS &&
        Math.abs(Math.log2(incident.delayUs / others[0].delayUs)) <= 1 &&
        tallyKeyOf(others[0]) === tallyKeyOf(incident),
    );
    if (run) run.push(incident);
    else runs.push([incident]);
  }
  return runs;
}

/** The runs of a `crowded` kind may have had more than were kept. */
function runLines(screen: Screen, incidents: Incident[], crowded: string[]): string[] {
  return runsOf(incidents)
    .map((run) => ({ run, worst: run.reduce((a, b) => (b.delayUs > a.delayUs ? b : a)) }))
    .sort((a, b) => Date.parse(a.worst.time) - Date.parse(b.worst.time))
    .flatMap(({ run, worst }) => {
      const [from, to] = [run[0], run[run.length - 1]].map(({ time }) => toSecond(time).slice(-8));
      const size = `${crowded.includes(tallyKeyOf(worst)) ? 'at least ' : ''}${run.length}`;
      const span = from === to ? 'in that second' : `from ${from} to ${to}`;
      return entry(screen, worst, run.length > 1 ? `The worst of ${size} like it ${span}.` : '');
    });
}

/** `others` is how many incidents the filter has left out. */
export function incidentLines(
  screen: Screen,
  { daemon, thresholdUs, incidents, tallies }: Selection & { daemon: DaemonSummary },
  { task, since, until }: Period & { task?: Wanted },
  others: number,
): string[] {
  const scope = [
    task === undefined ? '' : ` for ${typeof task === 'number' ? task : `"${task}"`}`,
    since === undefined ? '' : ` from ${toSecond(since)}`,
    until === undefined ? '' : ` until ${toSecond(until)}`,
  ].join('');
  const none =
    `No incident is on record${scope}. ` +
    (others > 0 ? `The record has ${count(others, 'other')}. ` : '') +
    `The daemon has run for ${describeDuration(daemon.uptimeSeconds * 1e6)}. ` +
    describeThreshold(thresholdUs);
  const crowded = tallies.filter(({ dropped }) => dropped > 0);
  const counted =
    'These came too often for each to be kept. The counts are of the whole record' +
    (since === undefined && until === undefined ? ':' : ', and more may lie in this period:');
  return joinParagraphs([
    incidents.length > 0
      ? runLines(
          screen,
          incidents,
          crowded.map(({ worst }) => tallyKeyOf(worst)),
        )
      : paragraph(screen, none),
    crowded.length > 0
      ? [
          ...paragraph(screen, counted),
          ...delayTable(
            screen,
            crowded.toSorted((a, b) => b.count - a.count),
          ),
        ]
      : [],
    caveats(screen, daemon),
  ]);
}

/** The worst of each kind, and the latest, which may be the one that the user is asking about. */
export function worstIncidentLines(screen: Screen, record: Kept): string[] {
  const kinds = talliesOf(record);
  if (kinds.length === 0) return [];
  const shown = kinds.slice(0, KINDS_EXPLAINED);
  const total = kinds.reduce((sum, kind) => sum + kind.count, 0);
  const latest = record.incidents.at(-1);
  const isLatestShown = shown.some(
    ({ worst }) => latest?.time === worst.time && tallyKeyOf(latest) === tallyKeyOf(worst),
  );
  const heading = `${count(total, 'delay')} on record${shown.length > 1 ? ', the worst first' : ''}:`;
  const hidden = kinds.length - shown.length;
  return [
    ...paragraph(screen, heading, 'yellow'),
    ...shown.flatMap(({ worst, count: times, lastTime }) =>
      entry(
        screen,
        worst,
        times > 1 ? `The worst of ${times} like it, the last at ${toSecond(lastTime)}.` : '',
      ),
    ),
    ...(latest && !isLatestShown ? entry(screen, latest, 'This is the latest.') : []),
    ...(hidden > 0 ? paragraph(screen, `And ${count(hidden, 'more kind')}: kprio incidents`) : []),
  ];
}

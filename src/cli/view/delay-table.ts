/** One line for each delayed task, for `status`, `top` and `incidents`. */
import type { Incident } from '../../protocol/incidents';
import { isRaised } from '../../text/incident-words';
import type { Delays } from '../incident-selection';
import { paragraph, type Screen, table } from './terminal-text';
import { count, describeDuration } from './words';

const RECENT_MS = 3_600_000;

const COLUMNS = [
  { title: 'DELAYED TASK', maxWidth: 25 },
  { title: 'DELAYS', right: true },
  { title: 'LAST', right: true },
  { title: 'WORST', right: true },
  { title: 'CAUSE OF THE WORST' },
];

const ageMs = ({ lastTime }: Delays): number => Math.max(0, Date.now() - Date.parse(lastTime));
const isRecent = (delays: Delays): boolean => ageMs(delays) < RECENT_MS;

function describeAge(delays: Delays): string {
  const seconds = Math.floor(ageMs(delays) / 1000);
  return seconds === 0 ? 'now' : `${describeDuration(seconds * 1e6)} ago`;
}

/** The culprit comes early, since the end of the line may be cut. */
function briefCause({ cause, culprit, raisedFor, thread }: Incident): string {
  const who =
    culprit && (isRaised(culprit, raisedFor) ? `kprio's boost of ${culprit.name}` : culprit.name);
  const starved = thread?.name ?? 'a kernel thread';
  switch (cause) {
    case 'preempted':
      return who ? `behind ${who}` : 'waited for a CPU';
    case 'starved-thread':
      return who ? `${who} starved ${starved}` : `${starved} starved`;
    case 'throttled':
      return 'throttling or the fair server';
    case 'page-fault':
      return `a page fault${who ? ` on ${who}` : ''}`;
    case 'io':
      return `I/O${who ? ` on ${who}` : ''}`;
    case 'lock':
      return `a lock${culprit ? ` held by ${culprit.name}` : ''}`;
    default:
      return 'not known';
  }
}

export function delayTable(screen: Screen, delays: Delays[]): string[] {
  return table(
    screen,
    COLUMNS,
    delays.map((one) => ({
      cells: [
        `${one.worst.task.name} (${one.worst.task.tid})`,
        String(one.count),
        describeAge(one),
        describeDuration(one.worst.delayUs),
        briefCause(one.worst),
      ],
      style: isRecent(one) ? 'yellow' : undefined,
    })),
  );
}

/** Within `rows` lines. The tasks that were late in the last hour come first. */
export function lateTaskLines(screen: Screen, delays: Delays[], rows: number): string[] {
  const all = delays.toSorted((a, b) => Number(isRecent(b)) - Number(isRecent(a)));
  if (all.length < rows) return delayTable(screen, all);
  const shown = all.slice(0, Math.max(0, rows - 2));
  const rest = count(all.length - shown.length, shown.length > 0 ? 'more task' : 'delayed task');
  return [
    ...(shown.length > 0 ? delayTable(screen, shown) : []),
    ...paragraph(screen, `${rest}: kprio incidents`, 'yellow'),
  ];
}

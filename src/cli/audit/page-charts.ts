/** The page's inline SVG. Its colours are classes of the page's style sheet. */
import { scaleBand, scaleLinear } from 'd3-scale';
import { formatFigure } from '../../../bench/report/format';
import { BUCKET_BOUNDS_US, type Incident } from '../../protocol/incidents';
import { describeIncident } from '../../text/incident-words';
import { clip } from '../view/terminal-text';
import type { AuditedTask, Forecast } from './audit-terms';
import { type Lane, lanesOf } from './lanes';
import { type Markup, markup } from './markup';

export const FORECASTS: Forecast[] = ['removed', 'stays', 'unknown'];

const timeLabel = (us: number): string => (us === 0 ? '0' : formatFigure('Us', us));

/** Every task gets the same `buckets`, so that their charts can be compared. */
export function drawDistribution(task: AuditedTask, buckets: number[]): Markup {
  const [width, height, top, floor] = [400, 118, 16, 84];
  const x = scaleBand(buckets, [18, width - 18]);
  const y = scaleLinear([0, Math.max(...task.buckets)], [0, floor - top]);
  const labelEvery = Math.ceil(buckets.length / 10);
  const columns = buckets.map((bucket, index) => {
    const left = x(bucket) ?? 0;
    let roof = floor;
    const bars = FORECASTS.flatMap((forecast) => {
      const count = task.findings
        .filter((finding) => finding.forecast === forecast)
        .reduce((sum, finding) => sum + finding.buckets[bucket], 0);
      if (count <= 0) return [];
      // The one long delay among thousands is the one that matters.
      const size = Math.max(2, y(count));
      roof -= size;
      return markup`<rect class="${forecast}" x="${left + 2}" y="${roof}" width="${x.step() - 4}" height="${size}"/>`;
    });
    const edgeMs = String((BUCKET_BOUNDS_US[bucket - 1] ?? 0) / 1000);
    return [
      bars,
      bars.length > 0
        ? markup`<text class="count" x="${left + x.step() / 2}" y="${roof - 4}">${task.buckets[bucket]}</text>`
        : [],
      markup`<path class="axis" d="M${left} ${floor}v4"/>`,
      index % labelEvery === 0
        ? markup`<text class="tick" x="${left}" y="${floor + 16}">${edgeMs}</text>`
        : [],
    ];
  });
  return markup`<svg class="distribution" viewBox="0 0 ${width} ${height}" role="img" aria-label="The delays of ${task.name}, by length">
${columns}<path class="axis" d="M18 ${floor}H${width - 18}"/>
<text class="tick" x="${width / 2}" y="${height - 3}">delay in ms</text></svg>`;
}

/** A generous width for a character of a bar's label. */
const CHARACTER_PX = 6.6;

export function drawTimeline(incident: Incident): Markup {
  const lanes = lanesOf(incident);
  const [width, left, right, step, barHeight] = [960, 320, 930, 28, 20];
  const floor = lanes.length * step;
  const x = scaleLinear(
    [Math.min(...lanes.map(({ fromUs }) => fromUs)), Math.max(...lanes.map(({ toUs }) => toUs))],
    [left, right],
  );
  const drawLane = (
    { role, name, doing, fromUs, toUs, isPartial }: Lane,
    index: number,
  ): Markup => {
    const [from, to, y] = [x(fromUs), x(toUs), index * step + 4];
    const needed = doing.length * CHARACTER_PX + 12;
    const [place, at] =
      to - from > needed
        ? ['inside', from + 8]
        : width - to > needed
          ? ['after', to + 6]
          : ['before', from - 6];
    return markup`<g class="lane ${role.replace(' ', '-')}${isPartial ? ' partial' : ''}">
<text class="role" y="${y + 14}">${role}</text><text class="name" x="92" y="${y + 14}">${clip(name, 34)}</text>
<rect x="${from}" y="${y}" width="${Math.max(2, to - from)}" height="${barHeight}" rx="3"/>
<text class="${place}" x="${at}" y="${y + 14}">${doing}</text></g>`;
  };
  const ticks = x
    .ticks(7)
    .map(
      (us) =>
        markup`<path class="grid" d="M${x(us)} 0V${floor + 4}"/><text class="tick" x="${x(us)}" y="${floor + 17}">${timeLabel(us)}</text>`,
    );
  return markup`<svg class="timeline" viewBox="0 0 ${width} ${floor + 22}" role="img" aria-label="${describeIncident(incident)}">
${ticks}${lanes.map(drawLane)}</svg>`;
}

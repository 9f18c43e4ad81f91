/** Line charts as SVG, with no script, font or style from elsewhere. */
import type { Point, Variant } from '../result';
import { formatNumber } from './format';

const WIDTH = 560;
const HEIGHT = 320;
const PLOT = { left: 62, right: WIDTH - 18, top: 56, bottom: HEIGHT - 44 };

/** Okabe and Ito's palette, which colour-blind readers can tell apart. */
const COLOURS: Record<Variant, string> = {
  stock: '#d55e00',
  static: '#666666',
  rtirq: '#e69f00',
  'c-reactor': '#000000',
  max: '#cc79a7',
  weighted: '#009e73',
  adaptive: '#0072b2',
  relief: '#56b4e9',
};

export interface Axis {
  label: string;
  log?: boolean;
}

export interface Chart {
  title: string;
  x: Axis;
  y: Axis;
  lines: { variant: Variant; points: Point[] }[];
}

export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function linearTicks(most: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(most / 5));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= most / 5) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

function logTicks(least: number, most: number): number[] {
  const first = Math.floor(Math.log10(least));
  const decades = Math.max(1, Math.ceil(Math.log10(most)) - first);
  return Array.from({ length: decades + 1 }, (_, index) => 10 ** (first + index));
}

function makeScale(
  { log }: Axis,
  values: number[],
  from: number,
  to: number,
): { ticks: number[]; place(value: number): string } {
  const positive = values.filter((value) => value > 0);
  if (positive.length === 0) positive.push(1);
  const most = Math.max(...positive);
  const ticks = log ? logTicks(Math.min(...positive), most) : linearTicks(most);
  const warp = (value: number): number => (log ? Math.log10(Math.max(value, ticks[0])) : value);
  const [low, high] = [warp(ticks[0]), warp(ticks[ticks.length - 1])];
  return {
    ticks,
    place: (value) => (from + ((warp(value) - low) / (high - low)) * (to - from)).toFixed(1),
  };
}

function label(text: string, x: number | string, y: number | string, attributes = ''): string {
  return `<text x="${x}" y="${y}" ${attributes}>${escapeMarkup(text)}</text>`;
}

export function drawChart({ title, x, y, lines }: Chart): string {
  const points = lines.flatMap((line) => line.points);
  const across = makeScale(
    x,
    points.map((point) => point[0]),
    PLOT.left,
    PLOT.right,
  );
  const up = makeScale(
    y,
    points.map((point) => point[1]),
    PLOT.bottom,
    PLOT.top,
  );
  const middle = 'text-anchor="middle"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}" role="img" font-family="sans-serif" font-size="12" fill="#222">`,
    `<title>${escapeMarkup(title)}</title><rect width="100%" height="100%" fill="#fff"/>`,
    label(title, PLOT.left, 18, 'font-size="13" font-weight="bold"'),
    ...across.ticks.flatMap((tick) => [
      `<path d="M${across.place(tick)} ${PLOT.top}V${PLOT.bottom}" stroke="#e4e4e4"/>`,
      label(formatNumber(tick), across.place(tick), PLOT.bottom + 16, middle),
    ]),
    ...up.ticks.flatMap((tick) => [
      `<path d="M${PLOT.left} ${up.place(tick)}H${PLOT.right}" stroke="#e4e4e4"/>`,
      label(formatNumber(tick), PLOT.left - 6, up.place(tick), 'text-anchor="end" dy="4"'),
    ]),
    label(x.label, (PLOT.left + PLOT.right) / 2, HEIGHT - 8, middle),
    label(y.label, -(PLOT.top + PLOT.bottom) / 2, 14, `${middle} transform="rotate(-90)"`),
    ...lines.flatMap(({ variant, points }, index) => {
      const stroke = `stroke="${COLOURS[variant]}" fill="none"`;
      const legendX = PLOT.left + index * 80;
      const path = points
        .map((point) => `${across.place(point[0])},${up.place(point[1])}`)
        .join(' ');
      return [
        `<path d="M${legendX} 38h14" ${stroke} stroke-width="3"/>${label(variant, legendX + 18, 42)}`,
        `<polyline points="${path}" ${stroke} stroke-width="1.5" stroke-linejoin="round"/>`,
      ];
    }),
    '</svg>',
  ].join('\n');
}

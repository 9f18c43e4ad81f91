/** Figures as people read them. */
import type { Figures } from '../result';

const LABELS: Record<string, string> = {
  finished: 'finished jobs',
  lowerTaskPercent: "lower task's share",
  rcuStalls: 'RCU stalls',
  wakeupsPerSecond: 'wake-ups a second',
  cpuPercent: 'CPU',
  pssMb: 'PSS',
  sharedPssMb: 'PSS beside the benchmark',
  readyUs: 'start to ready',
  longestStretchUs: "reactor's longest stretch",
  jobsPerBusySecond: 'jobs a second of CPU time',
  lostUs: "loop's worst loss",
  workUs: 'CPU time for each sync',
  reactorUs: "reactor's time for each sync",
  waitUs: 'worst wait',
  pollerLossPercent: "poller's loss",
  interruptionUs: 'longest interruption',
  daemonCpuUs: "daemon's CPU time per echo",
};

export function figureLabel(name: string): string {
  return LABELS[name] ?? name.replace(/(Us|Mb)$/, '');
}

/** Three significant digits, but whole numbers in full. */
export function formatNumber(value: number): string {
  return (Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toString();
}

export const formatMs = (us: number): string => formatNumber(us / 1000);

export function formatFigure(name: string, value: number): string {
  if (name.endsWith('Us'))
    return value >= 1000 ? `${formatMs(value)} ms` : `${formatNumber(value)} µs`;
  if (name.endsWith('Mb')) return `${formatNumber(value)} MB`;
  return `${formatNumber(value)}${name.endsWith('Percent') ? '%' : ''}`;
}

export function headline(figures: Figures): string {
  const show = (name: string): string =>
    `${figureLabel(name)} ${formatFigure(name, figures[name])}`;
  if ('p99Us' in figures) {
    const stretch = 'longestStretchUs' in figures ? `, ${show('longestStretchUs')}` : '';
    return `${show('p99Us')}, ${show('maxUs')}, ${figures.finished} of ${figures.released} jobs${stretch}`;
  }
  return Object.keys(figures)
    .filter((name) => name !== 'rcuStalls')
    .map(show)
    .join(', ');
}

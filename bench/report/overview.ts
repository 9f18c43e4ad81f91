/** The few rows that tell a newcomer what kprio gains and what it costs. */
import { findRow, type Result, type Row } from '../result';
import { formatFigure } from './format';
import type { Table } from './tables';

const STORIES: Record<string, string> = {
  pty: 'echoes through a terminal, beside a hog',
  uart: 'echoes through a serial port, beside a hog',
  timerfd: 'waits for a timer, beside a hog',
  udp: 'receives packets, beside a hog',
  'poll-udp': 'polls a socket, beside a hog',
  'sd-read': 'reads from an SD card, beside a hog',
  fsync: 'writes and syncs a file, beside a hog',
  writeback: 'writes in bulk, beside a hog',
  zram: 'swaps to zram, beside a hog',
  'loop-scrape': 'needs nothing, while kprio helps others and is scraped',
};

const cells = ({ figures }: Row): string[] =>
  ['p99Us', 'maxUs'].map((name) => formatFigure(name, figures[name]));

export function overviewTable({ rows }: Result): Table {
  return {
    title: 'At a glance',
    head: [
      'a real-time task that',
      'scenario',
      'stock p99',
      'stock worst',
      'kprio p99',
      'kprio worst',
    ],
    rows: Object.entries(STORIES).flatMap(([scenario, story]) => {
      const stock = findRow(rows, scenario, 'stock');
      const kprio = findRow(rows, scenario, 'adaptive');
      return stock && kprio ? [[story, scenario, ...cells(stock), ...cells(kprio)]] : [];
    }),
  };
}

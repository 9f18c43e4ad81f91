/** The few rows that tell a newcomer what kprio gains and what it costs. */
import { findRow, type Result, type Row } from '../result';
import { formatFigure, formatNumber } from './format';
import type { Table } from './tables';

/** Heads both tables, and is how the README's is found. */
export const STORY_HEAD = 'a real-time task that';

const STORIES: Record<string, string> = {
  pty: 'echoes through a pty, beside a hog',
  uart: 'echoes through a UART, beside a hog',
  timerfd: 'waits for a timer, beside a hog',
  udp: 'receives packets, beside a hog',
  'poll-udp': 'polls a UDP socket, beside a hog',
  'poll-bulk': 'polls amid bulk traffic, beside a hog',
  'spin-frame': 'spins on an Ethernet frame',
  'spin-uart': 'spins on a UART',
  mutex: 'waits for a mutex whose holder syncs, beside a hog',
  irq: 'reads a disk, beside a hog above the IRQ thread',
  fsync: 'syncs a file, beside a hog',
  'sd-fsync': 'syncs a file on an SD card, beside a hog',
  'stack-crypt': 'reads from dm-crypt, beside a bulk writer',
  writeback: 'writes 16 MB a second, beside a hog',
  kswapd: 'reads into a full cache, beside a hog',
  zram: 'swaps to zram, beside a hog',
  bystander: 'only computes, beside a bulk writer',
  logger: 'only computes, beside that writer and a higher logger',
  'harm-crypt': 'only computes, beside encryption and a higher UART task',
  'loop-scrape': 'only computes, while kprio helps others and is scraped',
};

const HEADLINES = ['pty', 'uart', 'poll-udp', 'sd-fsync', 'writeback', 'kswapd', 'loop-scrape'];

const time = (us: number): string =>
  us >= 1e6 ? `${formatNumber(us / 1e6)} s` : formatFigure('Us', us);

const times = ({ figures }: Row): string[] => [figures.p99Us, figures.maxUs].map(time);

/** A job that gives up has a short response, so the times alone could flatter. */
function outcome(row: Row | undefined): string {
  if (!row) return '';
  const { finished, released } = row.figures;
  const share = finished < released ? ` (${Math.floor((100 * finished) / released)}%)` : '';
  return times(row).join(' / ') + share;
}

function linesFor(
  scenarios: string[],
  rows: Row[],
  cells: (stock: Row, kprio: Row) => string[],
): string[][] {
  return scenarios.flatMap((scenario) => {
    const stock = findRow(rows, scenario, 'stock');
    const kprio = findRow(rows, scenario, 'adaptive');
    return stock && kprio ? [[STORIES[scenario], ...cells(stock, kprio)]] : [];
  });
}

export function overviewTable({ rows }: Result): Omit<Table, 'title'> {
  return {
    head: [STORY_HEAD, 'scenario', 'stock', 'hand tuning', 'kprio'],
    rows: linesFor(Object.keys(STORIES), rows, (stock, kprio) => [
      stock.scenario,
      ...[stock, findRow(rows, stock.scenario, 'static'), kprio].map(outcome),
    ]),
  };
}

export function headlineTable({ rows }: Result): Omit<Table, 'title'> {
  return {
    head: [STORY_HEAD, 'stock p99', 'stock worst', 'kprio p99', 'kprio worst'],
    rows: linesFor(HEADLINES, rows, (stock, kprio) => [stock, kprio].flatMap(times)),
  };
}

/** Lays out stalls for `status`, `top` and `explain`. */
import type { Stall } from '../../protocol/stalls';
import {
  describeNeed,
  describeRelief,
  describeStall,
  describeWaiter,
  type ReliefLimits,
} from './stall-words';
import { paragraph, type Screen } from './terminal-text';
import { count } from './words';

const WAITERS_SHOWN = 5;

/** Stalls that have the same cure tell it once, below them. */
export function stallLines(
  screen: Screen,
  stalls: Stall[],
  limits: ReliefLimits,
  waitersShown = WAITERS_SHOWN,
): string[] {
  const byCure = new Map<string, Stall[]>();
  for (const stall of stalls) {
    const cure = describeRelief(stall, limits);
    byCure.set(cure, [...(byCure.get(cure) ?? []), stall]);
  }
  return [...byCure].flatMap(([cure, group]) => [
    ...group.flatMap((stall) => linesOf(screen, stall, waitersShown)),
    ...paragraph(screen, cure, 'yellow'),
  ]);
}

function linesOf(screen: Screen, stall: Stall, waitersShown: number): string[] {
  const waits = stall.waiters.slice(0, waitersShown).map(describeWaiter);
  const hidden = stall.waiters.length - waits.length;
  if (hidden > 0) waits.push(`and ${hidden} more: kprio explain ${stall.thread.pid}`);
  if (waits.length === 0) waits.push(describeNeed(stall));
  return [
    ...paragraph(screen, describeStall(stall), 'red'),
    ...waits.flatMap((wait) => paragraph(screen, wait, undefined, '  <- ')),
  ];
}

/** Within `rows` lines. Waiters go first, then the shorter stalls, and the cure last. */
export function fittedStallLines(
  screen: Screen,
  stalls: Stall[],
  limits: ReliefLimits,
  rows: number,
): string[] {
  let lines = stallLines(screen, stalls, limits);
  for (let shown = Math.min(stalls.length, rows); shown > 0 && lines.length > rows; shown--) {
    const hidden = stalls.length - shown;
    lines = stallLines(screen, stalls.slice(0, shown), limits, 1);
    if (hidden > 0)
      lines.push(...paragraph(screen, `${count(hidden, 'more stall')}: kprio status`));
  }
  if (lines.length <= rows) return lines;
  return rows > 1
    ? [...lines.slice(0, rows - 1), 'For the rest: kprio status']
    : lines.slice(0, rows);
}

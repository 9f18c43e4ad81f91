/** What `explain` says of the stalls that concern a task or a kernel thread. */
import type { Stall } from '../../protocol/stalls';
import { belongsTo, relaysIn, type StallInvolvement, waitsIn } from '../explain-stalls';
import type { ReliefLimits } from './stall-words';
import { stallLines } from './stall-lines';
import { paragraph, type Screen } from './terminal-text';
import { listSome } from './words';

type Report = StallInvolvement & ReliefLimits & { pid: number };

const POSSIBLE_STALLS_SHOWN = 3;

export function stallParagraphs(screen: Screen, report: Report): string[][] {
  return [certainLines(screen, report), possibleLines(screen, report)].filter(
    (lines) => lines.length > 0,
  );
}

function certainLines(screen: Screen, report: Report): string[] {
  const { pid, stalls, stalledDevices } = report;
  if (stalls.length === 0) return [];
  const roles = [...new Set(stalls.flatMap((stall) => rolesIn(pid, stall)))];
  if (stalledDevices.length > 0)
    roles.unshift(
      `It uses ${listSome(stalledDevices)}, whose work a starved kernel thread holds up.`,
    );
  // The other reports send the reader to the starved thread for the whole list.
  const waitersShown = stalls.some(({ thread }) => thread.pid === pid) ? Infinity : undefined;
  const isOwn = (waiter: Stall['waiters'][number]): number => Number(belongsTo(pid)(waiter));
  const ownFirst = stalls.map((stall) => ({
    ...stall,
    waiters: stall.waiters.toSorted((a, b) => isOwn(b) - isOwn(a)),
  }));
  return [
    ...paragraph(screen, roles.join(' '), 'yellow'),
    ...stallLines(screen, ownFirst, report, waitersShown),
  ];
}

function rolesIn(pid: number, stall: Stall): string[] {
  const roles: string[] = [];
  if (waitsIn(pid, stall)) {
    const isGuess = stall.waiters
      .filter(belongsTo(pid))
      .every(({ waitsFor }) => waitsFor === 'unknown');
    roles.push(`It is stuck, ${isGuess ? 'probably ' : ''}waiting for a starved kernel thread.`);
  }
  if (stall.thread.pid === pid) roles.push('It gets no CPU time while it is waited for.');
  if (relaysIn(pid, stall)) {
    roles.push('It is blocked on a starved kernel thread, and tasks seem to wait for it in turn.');
  }
  if (belongsTo(pid)(stall.behind)) {
    roles.push(
      'It holds a CPU without a pause, and so starves a kernel thread that is waited for. ' +
        'A short sleep now and then would let that thread run.',
    );
  }
  return roles;
}

function possibleLines(screen: Screen, report: Report): string[] {
  const { pid, blockedThreads, possibleStalls, stalls } = report;
  if (blockedThreads.length === 0) return [];
  const names = blockedThreads.map(({ name, tid }) => `${name} (${tid})`);
  const subject = blockedThreads.every(({ tid }) => tid === pid)
    ? 'It is'
    : names.length === 1
      ? `Its thread ${names[0]} is`
      : `Its threads ${listSome(names)} are`;
  const untold = possibleStalls.filter((stall) => !stalls.includes(stall));
  const hidden = untold.length - POSSIBLE_STALLS_SHOWN;
  return [
    ...paragraph(
      screen,
      `${subject} in uninterruptible sleep. kprio does not see it wait for a starved thread, ` +
        'but it may be queued on a lock behind a task that does.',
      'yellow',
    ),
    ...stallLines(screen, untold.slice(0, POSSIBLE_STALLS_SHOWN), report),
    ...(hidden > 0 ? paragraph(screen, `And ${hidden} more: kprio status`) : []),
  ];
}

import { readValue } from './files';
import { peekProcStat } from './proc-stat';

/** /proc counts in hundredths of a second. */
const TICK_US = 10_000;

/** How long ago the thread was made, rounded up. 0 when /proc does not say. */
export function taskAgeUs(tid: number, root = ''): number {
  const stat = peekProcStat(tid, root);
  const nowTicks = Math.round(parseFloat(readValue(`${root}/proc/uptime`)) * 100);
  return stat && nowTicks >= stat.startTicks ? (nowTicks - stat.startTicks + 1) * TICK_US : 0;
}

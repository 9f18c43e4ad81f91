import type { Finding, Level } from '../checks/finding';
import { paint, type Screen, type Style, wrap } from './terminal-text';
import { count } from './words';

const STYLES: Record<Level, Style> = { ok: 'green', note: 'bold', warn: 'yellow', fail: 'red' };

export function doctorLines(screen: Screen, findings: Finding[]): string[] {
  const width = Math.max(...findings.map(({ check }) => check.length));
  const lines = findings.flatMap(({ level, check, summary, fix }) => {
    const lead = `${level.padEnd(4)}  ${check.padEnd(width)}  `;
    const [first, ...rest] = wrap(screen, summary, lead);
    return [
      paint(screen, STYLES[level], level) + first.slice(level.length),
      ...rest,
      ...(fix ? wrap(screen, fix, 'fix: '.padStart(lead.length)) : []),
    ];
  });
  const [failures, warnings] = ['fail', 'warn'].map(
    (level) => findings.filter((finding) => finding.level === level).length,
  );
  const verdict =
    failures > 0
      ? `kprio cannot run here: ${count(failures, 'failure')}.`
      : `kprio can run here${warnings > 0 ? `, with ${count(warnings, 'warning')}` : ''}.`;
  return [...lines, '', verdict];
}

import type { Result } from '../result';
import { describeMachine, summaryTables, type Table } from './tables';

const oneLine = (text: string): string => text.replace(/\p{Cc}+/gu, ' ');

export function textTable({ title, head, rows }: Table): string {
  const lines = [head, ...rows].map((cells) => cells.map(oneLine));
  const widths = head.map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  const padded = lines.map((cells) =>
    cells
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
  return [title, ...padded].join('\n');
}

export function textReport(result: Result): string {
  return ['', oneLine(describeMachine(result)), ...summaryTables(result).map(textTable)]
    .join('\n\n')
    .slice(1);
}

export const markdownText = (text: string): string => oneLine(text).replace(/[\\|<[*`]/g, '\\$&');

export function markdownTable({ head, rows }: Omit<Table, 'title'>): string {
  const lines = [head, head.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.map(markdownText).join(' | ')} |`,
  );
  return lines.join('\n');
}

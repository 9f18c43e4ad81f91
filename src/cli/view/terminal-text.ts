/** Lays out text for a terminal. Whatever goes through here is made printable. */
import { stripVTControlCharacters } from 'node:util';
import { printable } from '../../text/printable';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Style = keyof typeof STYLES;

export interface Screen {
  columns: number;
  colour: boolean;
}

const MIN_COLUMNS = 40;

export function screenOf(stream: NodeJS.WriteStream, env = process.env): Screen {
  const terminal = stream.isTTY === true;
  return {
    columns: terminal && stream.columns > 0 ? Math.max(MIN_COLUMNS, stream.columns) : 80,
    colour: terminal && !env.NO_COLOR && env.TERM !== 'dumb',
  };
}

export function paint(screen: Screen, style: Style | undefined, text: string): string {
  return screen.colour && style ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** The main East Asian blocks, and emoji. */
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/gu;

export function widthOf(text: string): number {
  return [...text.replace(/\p{M}/gu, '')].length + (text.match(WIDE)?.length ?? 0);
}

/** Cuts to `width`, ending with `+` as top(1) does. */
export function clip(raw: string, width: number): string {
  const text = printable(raw);
  if (widthOf(text) <= width) return text;
  const kept = [...text].slice(0, Math.max(0, width - 1));
  while (kept.length > 0 && widthOf(kept.join('')) >= width) kept.pop();
  return `${kept.join('')}+`;
}

/** Breaks at spaces. The first line starts with `lead`, and the others line up under its end. */
export function wrap(screen: Screen, raw: string, lead = ''): string[] {
  const room = Math.min(screen.columns, 100) - lead.length;
  const lines: string[] = [];
  for (const word of printable(raw).split(' ')) {
    const last = lines.length - 1;
    if (last >= 0 && widthOf(`${lines[last]} ${word}`) <= room) lines[last] += ` ${word}`;
    else lines.push(word);
  }
  return lines.map((line, index) => (index === 0 ? lead : ' '.repeat(lead.length)) + line);
}

/** A name can be longer than a line. */
export function paragraph(screen: Screen, text: string, style?: Style, lead = ''): string[] {
  return wrap(screen, text, lead).map((line) => paint(screen, style, clip(line, screen.columns)));
}

/** With an empty line between each two that are not empty. */
export function joinParagraphs(paragraphs: string[][]): string[] {
  return paragraphs
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index === 0 ? lines : ['', ...lines]));
}

export interface Column {
  title: string;
  right?: boolean;
  maxWidth?: number;
}

export interface Row {
  cells: string[];
  style?: Style;
}

/** A heading and one line for each row. Columns fit their contents, and the last takes what is left. */
export function table(screen: Screen, columns: Column[], rows: Row[]): string[] {
  const all: Row[] = [{ cells: columns.map(({ title }) => title), style: 'bold' }, ...rows];
  const widths = columns.map(({ maxWidth = Infinity }, index) =>
    Math.min(maxWidth, Math.max(...all.map(({ cells }) => widthOf(printable(cells[index]))))),
  );
  return all.map(({ cells, style }) => {
    const padded = cells.map((cell, index) => {
      const text = clip(cell, widths[index]);
      const padding = ' '.repeat(widths[index] - widthOf(text));
      return columns[index].right ? padding + text : text + padding;
    });
    return paint(screen, style, clip(padded.join('  ').trimEnd(), screen.columns));
  });
}

/** Where a column of `table` starts, for lines that go beneath its rows. */
export function columnOf(heading: string, title: string): number {
  return stripVTControlCharacters(heading).indexOf(title);
}

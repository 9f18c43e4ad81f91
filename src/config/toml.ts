/** Parses TOML within the limits, and says in one line what is wrong with it. */
import { parse, TomlError } from 'smol-toml';
import { UserError } from '../user-error';
import { Most } from './limits';

/** A comment, an opening quote, a boolean, or punctuation. Nothing here can backtrack. */
const TOKEN = /#[^\n]*|"""|'''|\b(?:true|false)\b|["'[\]{}.,=]/gi;
/** By opening quote: an escape, or else the end of the text. */
const TEXT_ENDS: Record<string, RegExp> = {
  '"': /\\.|["\n]/g,
  "'": /['\n]/g,
  '"""': /\\[^]|"{3,5}/g,
  "'''": /'{3,5}/g,
};

/** The first that matches the faulty line is the likely fix. */
const SYNTAX_HINTS: [RegExp, string][] = [
  [/[\u2018\u2019\u201C\u201D]/, 'use straight quotes'],
  [/[^\S \t]/, 'replace the no-break space with a plain one'],
  [/=\s*(yes|no|on)\s*(#|$)/i, 'write true or false'],
  [/=\s*[\d.]+\s*(%|[mu]?s)\s*(#|$)/, 'write the number without its unit'],
  [/=\s*(?!true\b|false\b)([a-z/]|[\d.]+:|\d+-\d)/i, 'put text in "quotes"'],
  [/=\s*\d+,\d/, 'write a decimal point, or put a list in [brackets]'],
  [/^[\w.]+\s*:/, 'write key = value'],
];
/** Some of those take quadratic time. */
const HINT_LENGTH = 200;
const SHOWN_LENGTH = 60;

const TOO_LONG = `has over ${Most.TextLength} characters in quotes; shorten that, and give CPUs as ranges, such as "0-63"`;
const TOO_DEEP = `is nested over ${Most.Depth} deep; no setting needs more than 3 levels, so remove the extra dots or brackets`;
const TOO_MANY_KEYS = `takes the file past ${Most.Keys} keys; remove some, or join rules with patterns`;
const TOO_MANY_TABLES = `takes the file past ${Most.Tables} tables, lists and dotted keys; remove some, or join rules with patterns`;
const TOO_MANY_ENTRIES = `takes the configuration past ${Most.Entries} keys and list entries; remove some, and give CPUs as ranges, such as "0-63"`;

/**
 * The parser can take kilobytes for each part of a key, so every file is screened before it runs.
 * One screen serves all the files of a configuration, since they share the limit on entries.
 */
export class Screen {
  private entries = 0;

  /** Gives the text with `True` and `FALSE` in lower case, which is all that TOML knows. */
  pass(file: string, text: string): string {
    let screened = '';
    let [keys, tables, brackets, parts, previous] = [0, 0, 0, 1, 0];
    TOKEN.lastIndex = 0;
    for (let match; (match = TOKEN.exec(text));) {
      const { 0: token, index } = match;
      if (token[0] === '#') continue;
      if (token[0] === '"' || token[0] === "'") {
        TOKEN.lastIndex = this.endOfText(text, token, TOKEN.lastIndex);
        if (TOKEN.lastIndex - index - 2 * token.length > Most.TextLength)
          throw pastLimit(file, text, index, TOO_LONG);
      } else if (token.length > 1) {
        if (token === token.toLowerCase()) continue;
        screened += text.slice(screened.length, index) + token.toLowerCase();
        this.entries++;
      } else if (token === ']' || token === '}') {
        brackets = Math.max(0, brackets - 1);
      } else {
        if (token !== '.' || text.slice(previous, index).includes('\n')) parts = 1;
        if (token === '.') parts++;
        if (token === '[' || token === '{') brackets++;
        if (token === '=') keys++;
        else if (token !== ',' && !text.startsWith('[[', index)) tables++;
        previous = index;
        this.entries++;
      }
      if (Math.max(parts, brackets) > Most.Depth) throw pastLimit(file, text, index, TOO_DEEP);
      if (keys > Most.Keys) throw pastLimit(file, text, index, TOO_MANY_KEYS);
      if (tables > Most.Tables) throw pastLimit(file, text, index, TOO_MANY_TABLES);
      if (this.entries > Most.Entries) throw pastLimit(file, text, index, TOO_MANY_ENTRIES);
    }
    return screened + text.slice(screened.length);
  }

  private endOfText(text: string, quote: string, start: number): number {
    const end = TEXT_ENDS[quote];
    end.lastIndex = start;
    for (let match; (match = end.exec(text)); this.entries++) {
      if (match[0][0] !== '\\') return end.lastIndex;
    }
    return text.length;
  }
}

/** `text` has passed the screen. */
export function parseToml(file: string, text: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const reason = error.message.split('\n', 1)[0].replace('Invalid TOML document: ', '');
    let start = 0;
    for (let line = 1; line < error.line; line++) start = text.indexOf('\n', start) + 1;
    const line = lineFrom(text, start);
    const hint = SYNTAX_HINTS.find(([sign]) => sign.test(line))?.[1];
    const where = `${file}:${error.line}:${error.column}: bad TOML in ${excerpt(line)}`;
    throw new UserError(`${where}: ${reason}${hint ? `; ${hint}` : ''}`);
  }
}

function pastLimit(file: string, text: string, index: number, fault: string): UserError {
  let [line, start] = [1, 0];
  for (let end; (end = text.indexOf('\n', start)) >= 0 && end < index; line++) start = end + 1;
  return new UserError(`${file}:${line}: ${excerpt(lineFrom(text, start))} ${fault}`);
}

const lineFrom = (text: string, start: number): string =>
  text.slice(start, start + HINT_LENGTH).split('\n')[0];

const excerpt = (line: string): string => `\`${line.trim().slice(0, SHOWN_LENGTH)}\``;

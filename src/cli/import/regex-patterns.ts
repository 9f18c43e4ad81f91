/** Turns a regular expression for thread names into kprio's patterns, which have only * and ?. */
import { Script } from 'node:vm';
import type { Draft } from './draft';
import { asPattern, matches } from './thread-names';

const MOST_PATTERNS = 32;
const LONGEST_REGEX = 1000;
const SEARCH_MS = 1000;
/** A class, an escape, the start of a group, a repeat, or one character. */
const TOKEN = /\[\^?\]?(?:\\.|[^\]\\])*\]|\\.|\(\??:?|(?:[*+?]|\{\d*,?\d*\})\??|./gs;
const IS_REPEAT = /^([*+?]|\{.*\})/;
const PRINTABLE = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
/** These stand for ^ and $ until the end. */
const [START, END] = ['\x02', '\x03'];
const POSIX_CLASSES: Record<string, string> = {
  digit: '0-9',
  xdigit: '0-9a-fA-F',
  alpha: 'a-zA-Z',
  alnum: 'a-zA-Z0-9',
  lower: 'a-z',
  upper: 'A-Z',
  space: '\\s',
};

/** Python's and grep's words for what JavaScript spells otherwise. */
const FOREIGN_SYNTAX: Record<string, string> = {
  '\\A': '^',
  '\\Z': '$',
  '\\<': '\\b',
  '\\>': '\\b',
  '(?P<': '(?<',
};

/** Patterns that match at least what the expression does. */
class Translation {
  isExact = true;
  readonly globs: string[];
  private readonly tokens: string[];

  constructor(source: string) {
    this.tokens = source.match(TOKEN) ?? [];
    this.globs = this.alternatives()
      .map((glob) => `*${glob}*`.replace(RegExp(`^\\*+${START}|${END}\\*+$`, 'g'), ''))
      .map((glob) => glob.replaceAll(START, '').replaceAll(END, '').replace(/\*+/g, '*'));
  }

  private alternatives(): string[] {
    const all: string[] = [];
    let branch = [''];
    for (let token; (token = this.tokens.shift()) && token !== ')';) {
      if (token === '|') {
        all.push(...branch);
        branch = [''];
        continue;
      }
      let tails = this.repeated(token);
      if (tails.length > 1 && branch.length * tails.length > MOST_PATTERNS)
        tails = this.widened(tails.every(({ length }) => length === 1) ? '?' : '*');
      branch = branch.flatMap((head) => tails.map((tail) => head + tail));
    }
    return [...all, ...branch];
  }

  private repeated(token: string): string[] {
    const once = this.atom(token);
    const repeat = IS_REPEAT.test(this.tokens[0] ?? '') ? this.tokens.shift()?.[0] : undefined;
    if (!repeat) return once;
    if (repeat === '?') return ['', ...once];
    const glob = repeat === '+' ? '?*' : '*';
    return token === '.' && repeat !== '{' ? [glob] : this.widened(glob);
  }

  private atom(token: string): string[] {
    if (token.startsWith('(')) {
      const inner = this.alternatives();
      return token === '(?' ? this.widened('*') : inner;
    }
    if (token === '^' || token === '$') return [token === '^' ? START : END];
    if (token === '.') return ['?'];
    if (/^\\[bBk1-9]/.test(token)) return this.widened('*');
    if (token.length === 1) return [token];
    const members = search(token, PRINTABLE) ?? PRINTABLE;
    const isListed = members.length <= 10 && !/[*?]/.test(members.join(''));
    return isListed ? members : this.widened('?');
  }

  private widened(glob: string): string[] {
    this.isExact = false;
    return [glob];
  }
}

/** The names that match. A time limit stops an expression that backtracks without end. */
export function search(source: string, names: string[], flags = ''): string[] | null {
  if (source.length > LONGEST_REGEX) return null;
  try {
    const script = new Script('names.filter((name) => regex.test(name))');
    const regex = RegExp(source, flags);
    return [...script.runInNewContext({ names, regex }, { timeout: SEARCH_MS })];
  } catch {
    return null;
  }
}

/** grep's basic syntax, in which these characters are special only after a backslash. */
export const fromBasicRegex = (source: string): string =>
  source.replace(/\\?[(){}|+?]/g, (found) => (found.length > 1 ? found[1] : `\\${found}`));

/** What is left of a pattern for `[name]` once the brackets are gone. Nothing, if it cannot match. */
function withoutBrackets(glob: string): string[] {
  const inner = /^(?:\*?\[|\?|(?=\*))(.*?)(?:\]\*?|\?|(?<=\*))$/s.exec(glob)?.[1];
  return inner ? [inner] : [];
}

export interface Expression {
  source: string;
  /** How the notes name it, and where it stands. */
  label: string;
  where: string;
  /** It is searched for in `[name]`, as ps shows a kernel thread. */
  seesBrackets?: boolean;
}

/** Where no pattern says the same, this machine's threads decide. Null if it cannot be read. */
export function patternsFor(expression: Expression, draft: Draft): string[] | null {
  const { label, where, seesBrackets } = expression;
  const source = expression.source
    .replace(/\[:(\w+):\]/g, (found, name) => POSIX_CLASSES[name] ?? found)
    .replace(/\\.|\(\?P</g, (found) => FOREIGN_SYNTAX[found] ?? found);
  const subject = (name: string): string => (seesBrackets ? `[${name}]` : name);
  const found = search(source, draft.threads.map(subject));
  if (!found) {
    draft.note(where, `${label} is left out, since kprio cannot evaluate its regular expression`);
    return null;
  }
  const wanted = draft.threads.filter((name) => found.includes(subject(name)));
  const { globs, isExact } = new Translation(source);
  const patterns = [...new Set(seesBrackets ? globs.flatMap(withoutBrackets) : globs)];
  const agrees = (name: string): boolean =>
    patterns.some((glob) => matches(glob, name)) === wanted.includes(name);
  const isUnchecked = !isExact && draft.threads.length === 0 && patterns.includes('*');
  if (isUnchecked || !draft.threads.every(agrees)) {
    draft.note(
      where,
      `no pattern says the same as ${label}, so ${wanted.length > 0 ? 'only the threads that match now are named' : 'it is left out'}`,
    );
    return wanted.length > 0 ? [...new Set(wanted.map(asPattern))] : null;
  }
  if (!isExact && patterns.length > 0)
    draft.note(
      where,
      `${label} becomes "${patterns.join('", "')}", which may match more threads later`,
    );
  return patterns;
}

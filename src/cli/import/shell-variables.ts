/** Works out the variables that a shell script sets, as far as reading can. It runs nothing. */
import { closest } from '../../config/suggest';
import { UserError } from '../../user-error';
import type { Draft } from './draft';
import { bounded, type Setting, type SettingsFile, UNKNOWN } from './settings-file';

const ASSIGNMENT = /([A-Za-z_]\w*)(\+?)=/y;
const OPERATOR = /&&|\|\||<<-?|[;&|()<>\n]/y;
const DECLARERS = ['export', 'readonly', 'declare', 'typeset'];
const OPENERS = ['if', 'case', 'for', 'while', 'until', '{', '('];
const CLOSERS = ['fi', 'esac', 'done', '}', ')'];
const CONTINUERS = ['then', 'else', 'elif', 'do'];
const DEEPEST = 32;

interface Word {
  text: string;
  /** The variable, if the word is an assignment. */
  name?: string;
  appends?: boolean;
}

export interface ShellScript {
  variables: Map<string, Setting>;
  /** The variables that went into others. */
  expanded: Set<string>;
}

/** With `takesWholeLine`, `A=-c 1` sets A to both words, as in one of systemd's environment files. */
export function readShellScript(
  file: SettingsFile,
  draft: Draft,
  takesWholeLine = false,
): ShellScript {
  const reader = new Reader(file, draft, takesWholeLine);
  while (reader.readCommand());
  return reader;
}

class Reader implements ShellScript {
  readonly variables = new Map<string, Setting>();
  readonly expanded = new Set<string>();
  private at = 0;
  private line = 1;
  private where = '';
  /** The compound commands that are open. What is inside one may or may not run. */
  private readonly blocks: string[] = [];
  private followsTest = false;
  private hereDocumentEnd: string | null = null;

  constructor(
    private readonly file: SettingsFile,
    private readonly draft: Draft,
    private readonly takesWholeLine: boolean,
  ) {}

  /** Returns false at the script's end. */
  readCommand(): boolean {
    this.where = `${this.file.path}:${this.line}`;
    const words: Word[] = [];
    // `A=1 B=$A` sees the new A. Whether either lasts is known only at the command's end.
    const before = new Map<string, Setting | undefined>();
    let operator: string | undefined;
    while (!(operator = this.readOperator()) && this.at < this.file.text.length) {
      const word = this.readWord();
      const keyword = words.length === 0 && !word.name ? word.text : '';
      if (this.isKeyword(keyword)) continue;
      words.push(word);
      if (!word.name) continue;
      if (!before.has(word.name)) before.set(word.name, this.variables.get(word.name));
      this.set(word.name, (word.appends ? this.valueOf(word.name) : '') + word.text);
    }
    const goesOn = this.settle(words, before);
    if (operator === '(' || operator === ')') this.isKeyword(operator);
    if (operator !== '\n' || words.length > 0) this.followsTest = /[&|]{2}|\|/.test(operator ?? '');
    return goesOn && operator !== undefined;
  }

  private settle(words: Word[], before: Map<string, Setting | undefined>): boolean {
    const command = words.find(({ name }) => !name)?.text;
    const isCertain = this.blocks.length === 0 && !this.followsTest;
    const { name: first } = words[0] ?? {};
    const isWholeLine = this.takesWholeLine && first && command !== undefined;
    const assigns = command === undefined || DECLARERS.includes(command) || isWholeLine;
    if (isCertain && isWholeLine) this.set(first, words.map(({ text }) => text).join(' '));
    if (isCertain && assigns) return true;
    for (const [name, setting] of before) {
      if (setting) this.variables.set(name, setting);
      else this.variables.delete(name);
      if (!assigns) continue;
      this.set(name, `${setting?.value ?? ''} ${UNKNOWN}`);
      this.note(
        `this setting of ${name} is left out, since only running the file tells if it applies`,
      );
    }
    if (assigns || command === ':') return true;
    if (isCertain && (command === 'return' || command === 'exit')) return false;
    if (isCertain && command === 'unset') for (const { text } of words) this.variables.delete(text);
    else if (first)
      this.note(
        `${first} is left out, since a shell would run the words after it; put the value in quotes`,
      );
    else if (command === '.' || command === 'source')
      this.note('the file that this line sources is not read; import that file too');
    else this.note(`the command "${command.replaceAll(UNKNOWN, '...').slice(0, 40)}" is not run`);
    return true;
  }

  private isKeyword(word: string): boolean {
    // In a case, a bracket ends a pattern.
    if (word === ')' && this.blocks.at(-1) !== '(') return true;
    if (OPENERS.includes(word)) this.blocks.push(word);
    else if (CLOSERS.includes(word)) this.blocks.pop();
    else return CONTINUERS.includes(word);
    return true;
  }

  /** Skips blanks, comments and redirections, and gives the operator that ends the command, if one is next. */
  private readOperator(): string | undefined {
    for (;;) {
      while (this.take(/[ \t]+|\\\n|#[^\n]*|\d+(?=[<>])/y));
      const operator = this.take(OPERATOR)?.[0];
      if (operator === '\n') this.skipHereDocument();
      if (!operator || !/[<>]/.test(operator)) return operator;
      const isHereDocument = operator.startsWith('<<') && !this.take(/</y);
      this.take(/[>&]?[ \t]*/y);
      const target = this.readText(/[ \t\n;&|()<>]/);
      if (isHereDocument) this.hereDocumentEnd = target;
    }
  }

  private skipHereDocument(): void {
    while (this.hereDocumentEnd !== null) {
      const line = this.take(/[^\n]*\n/y);
      if (!line || line[0].trim() === this.hereDocumentEnd) this.hereDocumentEnd = null;
    }
  }

  private readWord(): Word {
    const [, name, plus] = this.take(ASSIGNMENT) ?? [];
    if (name && this.take(/\(/y)) return { name, text: this.skipToBracket('an array') };
    return { name, appends: plus === '+', text: this.readText(/[ \t\n;&|()<>]/, name) };
  }

  /** Reads up to `end`, less the quotes, with variables put in. `target` is the one being set. */
  private readText(end: RegExp, target = '', isQuoted = false, depth = 0): string {
    if (depth > DEEPEST)
      this.refuse('quotes and braces are nested too deeply; write the value out');
    let text = '';
    for (let next; (next = this.file.text[this.at]) && !end.test(next);) {
      this.take(/[^]/y);
      if (next === '\\') {
        const escaped = this.take(isQuoted ? /[$`"\\\n]/y : /[^]/y)?.[0] ?? next;
        text += escaped === '\n' ? '' : escaped;
      } else if (next === "'" && !isQuoted) text += this.close(/([^']*)'/y, next)[1];
      else if (next === '"') {
        text += this.readText(/"/, target, true, depth + 1);
        this.close(/"/y, next);
      } else if (next === '`') {
        this.close(/[^`]*`/y, next);
        text += this.unknown('a command substitution');
      } else text += next === '$' ? this.readExpansion(target, isQuoted, depth) : next;
      bounded(text, this.where);
    }
    return text;
  }

  private readExpansion(target: string, isQuoted: boolean, depth: number): string {
    if (this.take(/\(/y))
      return this.skipToBracket(
        this.file.text[this.at] === '(' ? 'arithmetic' : 'a command substitution',
      );
    if (this.take(/[\d@*#?$!]/y)) return this.unknown("a shell's parameter");
    const plain = this.take(/([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\}/y);
    if (plain) return this.expand(plain[1] ?? plain[2], target);
    if (!this.take(/\{/y)) return '$';
    const [, name, colon, form] = this.take(/([A-Za-z_]\w*)(:?)([-=+])/y) ?? [];
    const other = this.readText(/\}/, target, isQuoted, depth + 1);
    this.close(/\}/y, '${');
    if (!name) return this.unknown('this form of ${...}');
    this.expanded.add(name);
    const isSet = colon ? this.valueOf(name) !== '' : this.variables.has(name);
    if (form === '+') return isSet ? other : '';
    if (form === '=' && !isSet) this.set(name, other);
    return isSet ? this.valueOf(name) : other;
  }

  private expand(name: string, target: string): string {
    if (name !== target) this.expanded.add(name);
    if (name === target || this.variables.has(name)) return this.valueOf(name);
    return target ? this.unknown(`$${name}, which the file does not set,`) : UNKNOWN;
  }

  private skipToBracket(what: string): string {
    for (let open = 1; open > 0;) {
      const [part] = this.close(/[^()'"\\]+|\\[^]|'[^']*'|"[^"]*"|[()]/y, '(');
      open += part === '(' ? 1 : part === ')' ? -1 : 0;
    }
    return this.unknown(what);
  }

  private unknown(what: string): string {
    this.note(`${what} is left out, since the file is not run; write the value out`);
    return UNKNOWN;
  }

  private take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.at;
    const found = sticky.exec(this.file.text);
    if (!found) return null;
    this.at = sticky.lastIndex;
    this.line += found[0].split('\n').length - 1;
    return found;
  }

  private close(sticky: RegExp, opener: string): RegExpExecArray {
    return this.take(sticky) ?? this.refuse(`${opener} is never closed; close it`);
  }

  private valueOf(name: string): string {
    return this.variables.get(name)?.value ?? '';
  }

  private set(name: string, value: string): void {
    this.variables.set(name, { value: bounded(value, this.where), where: this.where });
  }

  private note(text: string): void {
    this.draft.note(this.where, text);
  }

  private refuse(text: string): never {
    throw new UserError(`${this.where}: ${text}`);
  }
}

/** A variable that neither the tool nor the script reads is often a misspelt one. */
export function noteUnknownKeys(
  script: ShellScript,
  known: string[],
  tool: string,
  draft: Draft,
): void {
  for (const [name, { where }] of script.variables) {
    if (known.includes(name) || script.expanded.has(name)) continue;
    const likely = closest(name, known);
    draft.note(
      where,
      `${name} is left out, since ${tool} has no such setting${likely ? `; did you mean ${likely}?` : ''}`,
    );
  }
}

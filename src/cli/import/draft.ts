/** The configuration that an import builds up, and what it has to say of the rest. */
import { stringify } from 'smol-toml';
import { Most } from '../../config/limits';
import { BadValue, pattern } from '../../config/values';
import type { ThreadRule } from '../../protocol/settings';
import { printable, printableJson } from '../../text/printable';
import { matches } from './thread-names';

/** A thread that rested at 99 could keep the daemon out for good. */
const HIGHEST_IDLE = 98;

export interface Note {
  /** FILE:LINE. */
  where: string;
  text: string;
}

interface Rule {
  comment: string;
  keys: { name: string; idle?: number; floor?: number; never_touch?: boolean };
}

export class Draft {
  readonly tables: Record<string, Record<string, unknown>> = {};
  private readonly rules: Rule[] = [];
  private readonly notesByLine = new Map<string, Note>();

  /** `threads` are this machine's kernel threads by pid, and `installed` its configuration's rules. */
  constructor(
    readonly threads: string[],
    private readonly installed: ThreadRule[] = [],
  ) {}

  get notes(): Note[] {
    return [...this.notesByLine.values()];
  }

  get isFull(): boolean {
    return this.rules.length >= Most.ListLength;
  }

  note(where: string, text: string): void {
    this.notesByLine.set(`${where} ${text}`, { where, text });
  }

  /** `idle` alone would give way to a lower task's disk I/O. The floor forbids that. */
  pin(where: string, source: string, name: string, priority: number): void {
    const idle = Math.min(priority, HIGHEST_IDLE);
    if (idle < priority) {
      this.note(
        where,
        `${source} gets ${idle}, not ${priority}, since a thread that rests at ${priority} could ` +
          `keep kprio out; to keep ${priority}, delete its rule and go on setting it as before`,
      );
    }
    const barred = this.threadUnder(name, (rule) => rule.neverTouch);
    if (barred)
      this.note(
        where,
        `${source} has no effect on ${barred} until you remove the never_touch rule that covers it`,
      );
    this.add(where, { comment: source, keys: { name, idle, floor: idle } });
  }

  /** never_touch would take a pin away, such as one that was imported from another tool. */
  exempt(where: string, source: string, name: string): void {
    const pinned = this.threadUnder(name, (rule) => rule.idle);
    if (pinned)
      return this.note(
        where,
        `${source} is left out, since ${pinned} would lose the priority that a rule gives it`,
      );
    this.add(where, { comment: source, keys: { name, never_touch: true } });
  }

  /** What the rules so far give a thread, or 0. */
  priorityOf(thread: string): number {
    return this.rules.filter(({ keys }) => matches(keys.name, thread)).at(-1)?.keys.idle ?? 0;
  }

  /** Empty if nothing was carried over. */
  toToml(heading: string): string {
    const section = (comment: string, table: object): string =>
      `# ${printable(comment).slice(0, Most.PatternLength)}\n${printableJson(stringify(table)).trim()}`;
    const sections = this.rules.map(({ comment, keys }) => section(comment, { threads: [keys] }));
    if (sections.length + Object.keys(this.tables).length === 0) return '';
    return `${[section(heading, this.tables).trim(), ...sections].join('\n\n')}\n`;
  }

  /** A thread that matches both `glob` and an installed rule of one kind. */
  private threadUnder(glob: string, isOfKind: (rule: ThreadRule) => unknown): string | undefined {
    const globs = this.installed.filter(isOfKind).map(({ name }) => name);
    return this.threads.find((thread) =>
      globs.some((other) => matches(other, thread) && matches(glob, thread)),
    );
  }

  private add(where: string, rule: Rule): void {
    try {
      pattern(rule.keys.name);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return this.note(where, `a name is left out, since it ${error.message}`);
    }
    if (!this.isFull) this.rules.push(rule);
    else this.note(where, `rules are left out, since kprio takes at most ${Most.ListLength}`);
  }
}

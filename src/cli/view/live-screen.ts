import { emitKeypressEvents, type Key } from 'node:readline';
import { UserError } from '../../user-error';
import type { StatusReport } from '../status-report';
import { statusParts } from './status-lines';
import { clip, paint, screenOf, wrap } from './terminal-text';

/** The alternate screen, with no cursor and no wrapping. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const CLEAR_LINE = '\x1b[2K';

/** Takes over the terminal until the process exits. */
export class LiveScreen {
  paused = false;
  private scroll = 0;
  private pageRows = 1;

  constructor(
    private readonly input: NodeJS.ReadStream,
    private readonly output: NodeJS.WriteStream,
    private content: StatusReport | UserError,
    private onlyActive: boolean,
  ) {
    process.on('exit', () => this.leave());
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
    emitKeypressEvents(input);
    input.on('keypress', (_, key: Key) => this.press(key));
    output.on('resize', () => this.draw());
    this.enter();
    this.draw();
  }

  show(content: StatusReport | UserError): void {
    this.content = content;
    this.draw();
  }

  private enter(): void {
    this.input.setRawMode(true);
    this.output.write(ENTER);
  }

  private leave(): void {
    this.output.write(LEAVE);
    this.input.setRawMode(false);
  }

  private press({ name = '', ctrl }: Key): void {
    const steps = new Map([
      ['up', -1],
      ['down', 1],
      ['pageup', -this.pageRows],
      ['pagedown', this.pageRows],
      ['home', -Infinity],
      ['end', Infinity],
    ]);
    if (name === 'q' || (ctrl && name === 'c')) process.exit();
    else if (ctrl && name === 'z') this.suspend();
    else if (name === 'a') this.onlyActive = !this.onlyActive;
    else if (name === 'space') this.paused = !this.paused;
    else this.scroll += steps.get(name) ?? 0;
    this.draw();
  }

  /** Raw mode turns Ctrl-Z into a plain key. The kill returns when the shell resumes the job. */
  private suspend(): void {
    this.leave();
    process.kill(0, 'SIGTSTP');
    this.enter();
  }

  private draw(): void {
    const screen = screenOf(this.output);
    const rows = this.output.rows || 24;
    const { head, body } =
      this.content instanceof UserError
        ? { head: wrap(screen, `kprio: ${this.content.message}`), body: [] }
        : statusParts(screen, this.content, this.onlyActive, rows);
    this.pageRows = Math.max(1, rows - head.length - 1);
    this.scroll = Math.max(0, Math.min(this.scroll, body.length - this.pageRows));
    const page = Array.from({ length: this.pageRows }, (_, row) => body[this.scroll + row] ?? '');
    const below = body.length - this.scroll - this.pageRows;
    const keys = [
      'q quit',
      this.onlyActive ? 'a show all' : 'a only active',
      this.paused ? 'space resume (PAUSED)' : 'space pause',
      below > 0 ? `arrows scroll (${below} more)` : this.scroll > 0 ? 'arrows scroll' : '',
    ];
    const footer = paint(screen, 'dim', clip(keys.join('   ').trimEnd(), screen.columns));
    const lines = [...head, ...page, footer].slice(0, rows);
    this.output.write(HOME + lines.map((line) => CLEAR_LINE + line).join('\r\n'));
  }
}

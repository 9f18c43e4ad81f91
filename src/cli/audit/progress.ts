import { clip, screenOf } from '../view/terminal-text';

const LOG_SPACING_MS = 10_000;

/** One line that is redrawn on a terminal of its own, and otherwise a line now and then. */
export class Progress {
  private readonly redraws: boolean;
  private loggedMs = performance.now();

  constructor(isShared: boolean) {
    this.redraws = !isShared && process.stderr.isTTY && process.env.TERM !== 'dumb';
    // A terminal that has hung up must not cost the files.
    process.stderr.on('error', () => undefined);
  }

  say(text: string): void {
    this.clear();
    process.stderr.write(`kprio: ${text}\n`);
  }

  update(text: string): void {
    if (this.redraws) {
      this.clear();
      process.stderr.write(clip(text, screenOf(process.stderr).columns - 1));
    } else if (performance.now() - this.loggedMs >= LOG_SPACING_MS) {
      this.loggedMs = performance.now();
      this.say(text);
    }
  }

  clear(): void {
    if (this.redraws) process.stderr.write('\r\x1b[K');
  }
}

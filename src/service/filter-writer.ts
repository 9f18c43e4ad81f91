import { setTimeout as sleep } from 'node:timers/promises';
import type { ScannedThread } from '../kernel/scan-types';
import type { FilterTexts } from '../kernel/trace-filters';
import { writeSwitch } from '../kernel/trace-switches';
import type { TracepointPath } from '../kernel/tracepoints';
import type { FilterSetUp } from '../protocol/messages';
import type { Log } from './log';

const RETRY_MS = 1000;
const SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM'];

/**
 * Writes the tracefs feed's filters. Each write waits for an RCU grace period, so they go one at a
 * time from a pool thread, and only a file's latest text is kept meanwhile.
 */
export class FilterWriter {
  failures = 0;
  /** Resolves when nothing is left to write. */
  writing: Promise<void> | null = null;
  private readonly pending = new Map<string, string>();

  constructor(
    private readonly setUp: FilterSetUp,
    private readonly texts: FilterTexts,
    private readonly log: Log,
    private readonly onWritten: () => void,
  ) {}

  /** What the file has, or is about to have. Undefined unless it is one of these filters. */
  textAt(path: string): string | undefined {
    const { paths, texts } = this.setUp;
    const tracepoint = Object.keys(paths).find((name) => paths[name] === path);
    return tracepoint && texts[tracepoint];
  }

  /** A scan of everything also follows a disk that the filters may have to drop. */
  onScan(threads: ScannedThread[]): void {
    this.texts.scannedThreads = threads;
    this.update();
  }

  /** The lists behind the filters have changed. */
  update(): void {
    const { paths, texts: written } = this.setUp;
    for (const [tracepoint, path] of Object.entries(paths)) {
      const text = this.texts.of(tracepoint as TracepointPath);
      if (text !== written[tracepoint]) this.pending.set(path, (written[tracepoint] = text));
    }
    if (this.pending.size > 0) this.writing ??= this.drain();
  }

  private async drain(): Promise<void> {
    // A Map's iterator also visits what is added on the way.
    for (const [path, text] of this.pending) {
      this.pending.delete(path);
      try {
        await writeSwitch(path, text);
      } catch (error) {
        const { code = '' } = error as NodeJS.ErrnoException;
        this.failures++;
        this.log.warn({ path, code }, 'cannot update a trace filter');
        if (!SHORTAGES.includes(code)) continue;
        if (!this.pending.has(path)) this.pending.set(path, text);
        await sleep(RETRY_MS);
      }
    }
    this.writing = null;
    this.onWritten();
  }
}

import { constants } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FilterTexts } from '../kernel/trace-filters';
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
  private readonly pending = new Map<string, string>();
  private isWriting = false;

  constructor(
    private readonly setUp: FilterSetUp,
    private readonly texts: FilterTexts,
    private readonly log: Log,
    private readonly onWritten: () => void,
  ) {}

  /** The lists behind the filters have changed. */
  update(): void {
    const { paths, texts: written } = this.setUp;
    for (const [tracepoint, path] of Object.entries(paths)) {
      const text = this.texts.of(tracepoint as TracepointPath);
      // A 0 takes the filter away.
      if (text !== written[tracepoint]) this.pending.set(path, (written[tracepoint] = text) || '0');
    }
    if (!this.isWriting && this.pending.size > 0) void this.drain();
  }

  private async drain(): Promise<void> {
    this.isWriting = true;
    // A Map's iterator also visits what is added on the way.
    for (const [path, text] of this.pending) {
      this.pending.delete(path);
      try {
        await writeFile(path, text, { flag: constants.O_WRONLY | constants.O_TRUNC });
      } catch (error) {
        const { code = '' } = error as NodeJS.ErrnoException;
        this.failures++;
        this.log.warn({ path, code }, 'cannot update a trace filter');
        if (!SHORTAGES.includes(code)) continue;
        if (!this.pending.has(path)) this.pending.set(path, text);
        await sleep(RETRY_MS);
      }
    }
    this.isWriting = false;
    this.onWritten();
  }
}

import { write } from 'node:fs';

const MAX_QUEUED_BYTES = 64 * 1024;
const RETRY_MS = 250;

/**
 * Writes lines from a pool thread, so that a reader that has stopped blocks nothing here. What
 * does not fit in a small queue is dropped and counted. pino's own destination flushes
 * synchronously on exit, and never recovers from a disk that was full.
 */
export class LogSink {
  dropped = 0;
  private queue: Buffer[] = [];
  private queuedBytes = 0;
  private unreported = 0;
  private onIdle?: () => void;

  /** `onRecovered` hears how many lines were dropped, once the reader has caught up. */
  constructor(
    private readonly fd: number,
    private readonly onRecovered: (dropped: number) => void,
  ) {}

  write(line: string): void {
    const bytes = Buffer.byteLength(line);
    if (this.queuedBytes + bytes > MAX_QUEUED_BYTES) return this.drop();
    this.queuedBytes += bytes;
    if (this.queue.push(Buffer.from(line)) === 1) this.writeFirst();
  }

  /** False when lines are still unwritten at the time-out. */
  flush(timeoutMs: number): Promise<boolean> {
    if (this.queue.length === 0) return Promise.resolve(true);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, timeoutMs, false);
      this.onIdle = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }

  private writeFirst(): void {
    const line = this.queue[0];
    write(this.fd, line, (error, written) => {
      // Another process that shares the pipe may have made it non-blocking.
      if (error?.code === 'EAGAIN') return void setTimeout(() => this.writeFirst(), RETRY_MS);
      const done = error ? line.length : written;
      if (error) this.drop();
      this.queuedBytes -= done;
      if (done < line.length) this.queue[0] = line.subarray(done);
      else this.queue.shift();

      if (this.queue.length > 0) this.writeFirst();
      else if (!error && this.unreported > 0) this.reportDrops();
      if (this.queue.length === 0) this.onIdle?.();
    });
  }

  private drop(): void {
    this.dropped++;
    this.unreported++;
  }

  private reportDrops(): void {
    const lines = this.unreported;
    this.unreported = 0;
    this.onRecovered(lines);
  }
}

import { writeFile } from 'node:fs/promises';

/** Writes the kernel's filters, for the service. Each write waits for RCU, so none may block it. */
export class FilterWriter {
  /** By path. A newer text replaces one that is still waiting. */
  private readonly waiting = new Map<string, string>();
  private isWriting = false;

  constructor(private readonly onFailure: (path: string, code: string) => void) {}

  async write(filters: [string, string][]): Promise<void> {
    for (const [path, text] of filters) this.waiting.set(path, text);
    if (this.isWriting) return;
    this.isWriting = true;
    for (const [path, text] of this.waiting) {
      this.waiting.delete(path);
      await writeFile(path, text).catch(({ code = 'unknown' }: NodeJS.ErrnoException) => {
        // The instance goes when the daemon stops.
        if (code !== 'ENOENT' && code !== 'ENODEV') this.onFailure(path, code);
      });
    }
    this.isWriting = false;
  }
}

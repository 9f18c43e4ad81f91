import { constants, existsSync, promises as fs } from 'node:fs';
import { dirname } from 'node:path';
import type { Kept } from '../../protocol/incidents';
import type { Log } from '../log';
import { formatRecord, MOST_RECORD_BYTES, parseRecord, type Saved } from './record-format';

async function using<T>(
  path: string,
  flags: string | number,
  use: (file: fs.FileHandle) => Promise<T>,
): Promise<T> {
  const file = await fs.open(path, flags, 0o600);
  return use(file).finally(() => file.close());
}

/** One copy of the record. A disk may hang, so nothing here blocks the service. */
export class RecordFile {
  /** Why the last write failed, or empty. */
  failure = '';
  private mustSetAside = false;

  constructor(
    readonly path: string,
    private readonly bootId: string,
    private readonly log: Log,
  ) {}

  /** Null if there is none that can be used. It never fails. */
  async load(): Promise<Saved | null> {
    try {
      // Without O_NONBLOCK, a FIFO would hang.
      const json = await using(
        this.path,
        constants.O_RDONLY | constants.O_NONBLOCK,
        async (file) => {
          const stat = await file.stat();
          if (stat.isFile() && stat.size <= MOST_RECORD_BYTES) return file.readFile('utf8');
          throw new Error('it is too large, or not a regular file');
        },
      );
      return parseRecord(json, this.bootId);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT' || code === 'ENOTDIR') return null;
      this.mustSetAside = true;
      await this.setAside().catch(() => undefined);
      const reason = error instanceof SyntaxError ? 'it is damaged' : (code ?? message);
      const keptAs = this.mustSetAside ? this.path : this.asidePath;
      this.log.warn({ file: this.path, reason, keptAs }, 'earlier incidents cannot be read');
      return null;
    }
  }

  /** After a power cut the file is the old one or the new one. Returns whether it worked. */
  async save(kept: Kept): Promise<boolean> {
    const [directory, next] = [dirname(this.path), `${this.path}.new`];
    try {
      await this.setAside();
      await fs.rm(next, { force: true });
      await using(next, 'wx', async (file) => {
        await file.writeFile(formatRecord({ bootId: this.bootId, ...kept }));
        await file.sync();
      });
      await fs.rename(next, this.path);
      await using(directory, 'r', (file) => file.sync());
      this.failure = '';
    } catch (error) {
      this.failure = (error as NodeJS.ErrnoException).code ?? String(error);
      await fs.rm(next, { force: true }).catch(() => undefined);
    }
    return this.failure === '';
  }

  private get asidePath(): string {
    return `${this.path}.unread`;
  }

  /** What could not be read is never written over. */
  private async setAside(): Promise<void> {
    if (this.mustSetAside && existsSync(this.path)) await fs.rename(this.path, this.asidePath);
    this.mustSetAside = false;
  }
}

import { promises as fs } from 'node:fs';
import { dirname } from 'node:path';
import type { RecordFile } from './record-file';
import { formatRecord } from './record-format';
import type { IncidentStore } from './store';

/** At most 96 writes a day, which spares flash. */
export const WRITE_PAUSE_MS = 15 * 60_000;
export const RETRY_PAUSE_MS = 60_000;

/** The copy of the record that outlives a reboot. */
export class Archive {
  private isLoaded = false;
  private isBehind = false;
  private dueMs = -Infinity;

  constructor(
    readonly file: RecordFile,
    private readonly store: IncidentStore,
    private readonly bootId: string,
  ) {}

  onChange(): void {
    this.isBehind = true;
  }

  /** Adds what the store lacks, once. Returns whether there was any. */
  async load(): Promise<boolean> {
    if (this.isLoaded) return false;
    const saved = await this.file.load();
    const { tallies } = this.store.kept;
    // After a restart, the store has it already from the copy in /run.
    const isNews =
      saved?.bootId === this.bootId
        ? tallies.length === 0
        : !tallies.some(({ worst }) => worst.task.tid === 0);
    this.isLoaded = true;
    this.isBehind =
      !saved ||
      (tallies.some(({ worst }) => worst.task.tid !== 0) &&
        formatRecord(saved) !== formatRecord({ bootId: this.bootId, ...this.store.kept }));
    if (saved && isNews) this.store.add(saved);
    return saved !== null && isNews;
  }

  /** Writes it if it has changed, and the pause is over or this is the last chance. */
  async update(isLast: boolean): Promise<void> {
    if (!this.isLoaded || !this.isBehind || (!isLast && performance.now() < this.dueMs)) return;
    this.isBehind = false;
    // Why it cannot be made shows in the write.
    await fs.mkdir(dirname(this.file.path)).catch(() => undefined);
    const isWritten = await this.file.save(this.store.kept);
    this.isBehind ||= !isWritten;
    this.dueMs = performance.now() + (isWritten ? WRITE_PAUSE_MS : RETRY_PAUSE_MS);
  }
}

/** The benchmark's files. */
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readValue } from '../../src/kernel/files';
import { command } from './command';
import type { Scope } from './scope';
import type { Workloads } from './workloads';

const DATA_FILE_MB = 96;
const MB = 2 ** 20;

/** A new directory that goes with its scope, leaving nothing for the flusher. */
export function temporaryDir(scope: Scope, parent: string): string {
  const dir = mkdtempSync(join(parent, 'kprio-bench-'));
  scope.defer(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

export function flushFilesystem(dir: string): Promise<unknown> {
  return command('sync', '-f', dir);
}

/** Files that last for the whole run. */
export class Scratch {
  readonly dir: string;
  private hasDataFile = false;

  constructor(scope: Scope, parent: string) {
    this.dir = temporaryDir(scope, parent);
  }

  /** A file that is on the disk and not in the cache. */
  async dataFile(workloads: Workloads): Promise<string> {
    const path = join(this.dir, 'data');
    if (!this.hasDataFile) await workloads.run({ mode: 'fill', path, fileMb: DATA_FILE_MB });
    this.hasDataFile = true;
    return path;
  }

  /** An ordinary process reads until the cache has all free memory. Holes need no disk. */
  async fillCache(workloads: Workloads, keepUntil: Scope): Promise<void> {
    const freeKb = Number(/^MemFree: +(\d+)/m.exec(readValue('/proc/meminfo'))?.[1]);
    const megabytes = Math.ceil(freeKb / 1024);
    const path = join(temporaryDir(keepUntil, this.dir), 'holes');
    writeFileSync(path, '');
    truncateSync(path, megabytes * MB);
    await workloads.run({
      mode: 'read',
      path,
      bytes: MB,
      periodUs: 0,
      count: megabytes,
      seconds: 120,
    });
  }
}

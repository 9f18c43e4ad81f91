import { statSync } from 'node:fs';
import { join } from 'node:path';
import { listDirectory, unlessUnreadable } from '../../kernel/files';
import type { Problems } from '../open-problems';
import type { Check } from './checkup';

/** Changes when the file or any drop-in does, so that a bad one is not parsed over and over. */
function stampOf(main: string): string {
  const dropIns = `${main.replace(/\.toml$/, '')}.d`;
  return [main, ...listDirectory(dropIns).map((name) => join(dropIns, name))]
    .map((path) => [path, unlessUnreadable(path, () => statSync(path).ctimeMs)])
    .join();
}

/**
 * Follows the files after a reload has been refused. If they say again what runs, the reload is
 * repeated, which changes nothing. Any other edit may be half done, and waits for the user's reload.
 */
export class RefusedReload implements Check {
  isRefused = false;
  private stamp = '';

  constructor(
    private readonly mainPath: string,
    /** Throws why the files are refused. */
    private readonly reloadIfSame: () => Promise<void>,
    private readonly problems: Problems,
  ) {}

  onReload(refusal: string | null): void {
    this.isRefused = refusal !== null;
    this.stamp = '';
    if (refusal === null) this.problems.clear('config');
    else this.raise(refusal);
  }

  async check(): Promise<void> {
    const stamp = this.isRefused ? stampOf(this.mainPath) : '';
    if (stamp === this.stamp) return;
    this.stamp = stamp;
    const refusal = await this.reloadIfSame().catch((error: Error) => error.message);
    if (this.isRefused) this.raise(refusal ?? null);
  }

  private raise(refusal: string | null): void {
    this.problems.raise({
      kind: 'config',
      summary: `runs with settings that differ from its files, which ${refusal ? `it has refused: ${refusal}` : 'are valid again'}`,
      fix: refusal
        ? 'Correct them, and run "kprio reload". Until then a restart may fail.'
        : 'Run "kprio reload".',
    });
  }
}

import { ErrorKind } from '../../core/tables/engine-terms';
import type { Problems } from '../open-problems';
import type { MappedTables } from '../tables/mapped';
import type { Check } from './checkup';

/** The reactor repeats a refused change every second, so the count grows for as long as one is wanted. */
export class Refusals implements Check {
  /** What the log has said of the first. */
  example = '';
  private count = 0;
  private hadGrown = false;

  constructor(
    private readonly tables: MappedTables,
    private readonly problems: Problems,
  ) {}

  check(): void {
    const count = this.tables.errors(ErrorKind.Scheduler);
    const hasGrown = count !== this.count;
    const isSteady = hasGrown === this.hadGrown;
    [this.count, this.hadGrown] = [count, hasGrown];
    if (!isSteady) return;
    if (!hasGrown) return this.problems.clear('scheduler');
    this.problems.raise({
      kind: 'scheduler',
      summary: `cannot change a priority, since the kernel keeps refusing${this.example && ` (first for ${this.example})`}`,
      fix: 'Look for a security module, a seccomp filter or a cgroup that forbids it, or give the thread a never_touch rule.',
    });
  }
}

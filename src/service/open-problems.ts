import type { Problem, ProblemKind } from '../protocol/problems';
import type { Log } from './log';

/** At most one problem of each kind. The log hears when one comes, changes and goes. */
export class Problems {
  private readonly byKind = new Map<ProblemKind, Problem>();

  constructor(private readonly log: Log) {}

  get all(): Problem[] {
    return [...this.byKind.values()];
  }

  raise(problem: Problem): void {
    const { kind, summary, fix } = problem;
    if (this.byKind.get(kind)?.summary !== summary) this.log.warn({ problem: kind, fix }, summary);
    this.byKind.set(kind, problem);
  }

  clear(kind: ProblemKind): void {
    if (this.byKind.delete(kind)) this.log.info({ problem: kind }, 'the problem is over');
  }
}

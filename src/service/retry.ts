import type { Problem, ProblemKind } from '../protocol/problems';
import type { Problems } from './open-problems';

const RETRY_MS = 1000;

/** Tries one job until it works or is replaced, and keeps its problem up to date meanwhile. */
export class Retry {
  private timer?: NodeJS.Timeout;
  private generation = 0;
  private running = Promise.resolve();

  constructor(
    private readonly kind: ProblemKind,
    private readonly problems: Problems,
  ) {}

  /** Resolves after the first try, however that went. Tries never overlap. */
  start(
    job: () => Promise<void>,
    describe: (error: NodeJS.ErrnoException) => Omit<Problem, 'kind'>,
  ): Promise<void> {
    clearTimeout(this.timer);
    const generation = ++this.generation;
    const attempt = async (): Promise<void> => {
      if (generation !== this.generation) return;
      try {
        await job();
        this.problems.clear(this.kind);
      } catch (error) {
        if (generation !== this.generation) return;
        this.problems.raise({ kind: this.kind, ...describe(error as NodeJS.ErrnoException) });
        this.timer = setTimeout(() => this.start(job, describe), RETRY_MS);
      }
    };
    return (this.running = this.running.then(attempt));
  }
}

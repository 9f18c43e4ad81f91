import { unmatchedPatterns } from '../../config/unmatched';
import type { Settings } from '../../protocol/settings';
import type { Log } from '../log';
import type { Check } from './checkup';

/** A look reads all of /proc, and a pattern may never match. So the pause doubles, up to this. */
const LONGEST_PAUSE_MS = 60_000;
const SHORTEST_PAUSE_MS = 1000;

/** Warns of rules and task patterns that match nothing. That is no problem: a task may not have started yet. */
export class UnmatchedPatterns implements Check {
  private warnings: string[] = [];
  private lookedMs = 0;
  private pauseMs = SHORTEST_PAUSE_MS;

  constructor(
    private readonly settings: () => Settings,
    private readonly log: Log,
  ) {}

  get current(): string[] {
    this.lookAgainAfter(SHORTEST_PAUSE_MS);
    return this.warnings;
  }

  /** At the start, and after a reload. */
  onNewSettings(): void {
    this.look();
    this.pauseMs = SHORTEST_PAUSE_MS;
    for (const warning of this.warnings) this.log.warn({}, warning);
  }

  check(): void {
    if (this.lookAgainAfter(this.pauseMs))
      this.pauseMs = Math.min(2 * this.pauseMs, LONGEST_PAUSE_MS);
  }

  private lookAgainAfter(pauseMs: number): boolean {
    if (this.warnings.length === 0 || performance.now() - this.lookedMs < pauseMs) return false;
    this.look();
    if (this.warnings.length === 0) this.log.info({}, 'every pattern matches now');
    return true;
  }

  private look(): void {
    this.warnings = unmatchedPatterns(this.settings());
    this.lookedMs = performance.now();
  }
}

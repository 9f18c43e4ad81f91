import type { Survey } from '../kernel/survey-types';
import type { Log } from './log';

export const SPACING_MS = 100;
export const REFRESH_MS = 2000;
const RETRY_MS = 1000;

/** Reads /proc and sysfs for the reactor. A burst of requests gets one survey. */
export class Surveyor {
  private wantsDisks = false;
  private lastEndMs = -Infinity;
  private timer: NodeJS.Timeout | null = null;

  constructor(
    private readonly take: (options: { disks: boolean }) => Survey,
    private readonly deliver: (survey: Survey) => void,
    private readonly log: Log,
  ) {}

  request(disks: boolean): void {
    this.wantsDisks ||= disks;
    this.schedule(this.lastEndMs + SPACING_MS - performance.now());
  }

  /** Before a report, so that rt_page_ratio is current. */
  refresh(): void {
    if (!this.timer && performance.now() - this.lastEndMs >= REFRESH_MS) this.run();
  }

  private schedule(delayMs: number): void {
    this.timer ??= setTimeout(() => this.run(), Math.max(0, delayMs));
  }

  private run(): void {
    this.timer = null;
    try {
      const survey = this.take({ disks: this.wantsDisks });
      this.wantsDisks = false;
      this.deliver(survey);
    } catch (error) {
      // The reactor waits for its answer, and a shortage of memory or descriptors passes.
      this.log.warn({ error: String(error) }, 'cannot read /proc; trying again');
      this.schedule(RETRY_MS);
    }
    this.lastEndMs = performance.now();
  }
}

import type { Log } from '../log';

/** Each is a wake-up of a process that otherwise has none at rest. */
export const CHECKUP_MS = 2000;
const CHECKUPS_PER_THOROUGH = 5;

/** Looks for one kind of trouble that no event tells of, mends it, and keeps its problem up to date. */
export interface Check {
  /** What costs more than a few system calls is for the thorough ones. */
  check(isThorough: boolean): void | Promise<void>;
  stop?(): void;
}

/** One timer for all checks. */
export class Checkup {
  private timer?: NodeJS.Timeout;
  private count = 0;

  constructor(
    private readonly checks: Check[],
    private readonly log: Log,
  ) {}

  start(): void {
    this.timer ??= setInterval(() => {
      const isThorough = this.count++ % CHECKUPS_PER_THOROUGH === 0;
      for (const check of this.checks) void this.run(check, isThorough);
    }, CHECKUP_MS);
  }

  stop(): void {
    clearInterval(this.timer);
    for (const check of this.checks) check.stop?.();
  }

  /** A shortage of descriptors or memory must not end the daemon. */
  private async run(check: Check, isThorough: boolean): Promise<void> {
    try {
      await check.check(isThorough);
    } catch (error) {
      this.log.debug({ error: String(error) }, 'a check failed, and will be repeated');
    }
  }
}
